<!-- Lane changing fitted by `python -m calibration profile` to the NGSIM trajectories of US-101, which are the
     U.S. Department of Transportation's. Car following is SUMO's own, with less dawdling (sigma). -->
<routes>
    <vType id="us101" sigma="0.2" lcStrategic="1.14" lcCooperative="0.94" lcSpeedGain="0.59" lcKeepRight="0.45"
           lcAssertive="1.02"/>
</routes>
