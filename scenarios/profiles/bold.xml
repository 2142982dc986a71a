<!-- SUMO's own drivers, but they change lane into gaps 2.5 times shorter. -->
<routes>
    <vType id="bold" lcAssertive="2.5"/>
</routes>
