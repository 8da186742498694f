<imageFile>
    <property name="width">
        <value>36</value>
    </property>
    <property name="length">
        <value>24</value>
    </property>
    <property name="number_bands">
        <value>1</value>
    </property>
    <property name="scheme">
        <value>BIL</value>
    </property>
    <property name="byte_order">
        <value>l</value>
    </property>
    <property name="data_type">
        <value>BYTE</value>
    </property>
    <property name="access_mode">
        <value>read</value>
    </property>
    <property name="file_name">
        <value>x.unw.conncomp</value>
    </property>
    <property name="extra_file_name">
        <value>x.unw.conncomp.vrt</value>
    </property>
    <component name="coordinate1">
        <factorymodule>isceobj.Image</factorymodule>
        <factoryname>createCoordinate</factoryname>
        <property name="size">
            <value>36</value>
        </property>
        <property name="startingvalue">
            <value>15.0</value>
        </property>
        <property name="delta">
            <value>0.0020000000000000083</value>
        </property>
    </component>
    <component name="coordinate2">
        <factorymodule>isceobj.Image</factorymodule>
        <factoryname>createCoordinate</factoryname>
        <property name="size">
            <value>24</value>
        </property>
        <property name="startingvalue">
            <value>37.5</value>
        </property>
        <property name="delta">
            <value>-0.0019999999999999727</value>
        </property>
    </component>
</imageFile>
