<imageFile>
    <property name="width">
        <value>36</value>
    </property>
    <property name="length">
        <value>24</value>
    </property>
    <property name="number_bands">
        <value>2</value>
    </property>
    <property name="scheme">
        <value>BIL</value>
    </property>
    <property name="byte_order">
        <value>l</value>
    </property>
    <property name="data_type">
        <value>FLOAT</value>
    </property>
    <property name="access_mode">
        <value>read</value>
    </property>
    <property name="file_name">
        <value>x.unw</value>
    </property>
    <property name="extra_file_name">
        <value>x.unw.vrt</value>
    </property>
    <property name="image_type">
        <value>unw</value>
    </property>
    <component name="coordinate1">
        <factorymodule>isceobj.Image</factorymodule>
        <factoryname>createCoordinate</factoryname>
        <property name="size">
            <value>36</value>
        </property>
    </component>
    <component name="coordinate2">
        <factorymodule>isceobj.Image</factorymodule>
        <factoryname>createCoordinate</factoryname>
        <property name="size">
            <value>24</value>
        </property>
    </component>
</imageFile>
