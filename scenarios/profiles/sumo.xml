<!-- SUMO's own drivers: the Krauss car-following model, with every parameter at its default. -->
<routes>
    <vType id="DEFAULT_VEHTYPE"/>
</routes>
