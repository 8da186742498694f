WIDTH                    36
FILE_LENGTH              24
XMIN                     0
XMAX                     35
YMIN                     0
YMAX                     23
DATA_TYPE                uint8
BANDS                    1
