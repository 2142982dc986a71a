<!-- Calibrated on the detectors of Interstate 24 by the authors of github.com/yanb514/CorridorCalibration. -->
<routes>
    <vType id="i24" carFollowModel="IDM" tau="1.66" minGap="2.94" accel="2.37" decel="3.21"
           lcStrategic="0.51" lcCooperative="0.89" lcAssertive="4.82" lcSpeedGain="1.16"
           lcKeepRight="0" lcOvertakeRight="0.877"/>
</routes>
