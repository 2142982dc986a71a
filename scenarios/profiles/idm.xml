<!-- The Intelligent Driver Model, with SUMO's default parameters. -->
<routes>
    <vType id="idm" carFollowModel="IDM"/>
</routes>
