"""The one-click lessons: each is a state of the page, as its address holds one, and a text."""

LESSONS = {
    "order": {
        "title": "Order matters",
        "state": {
            "mode": "numbers",
            "from": "euler:xzx:fixed",
            "to": "euler:zxz:fixed",
            "values": "90,90,0",
        },
        "text": "Both aeroplanes make a quarter turn about x and a quarter turn about z, in "
        "opposite orders, and they end in different places. Step through, and then try small "
        "angles, where the order hardly matters.",
    },
    "axes": {
        "title": "Fixed and moving axes",
        "state": {"from": "euler:zyz:moving", "to": "euler:zyz:fixed", "values": "90,50,30"},
        "text": "Turns about the aeroplane's own axes end where the same turns about fixed axes "
        "end, if those are taken in reverse. Compare the two products, and then choose “Same "
        "numbers” to see what forgetting this costs.",
    },
    "frame": {
        "title": "Object and frame",
        "state": {"mode": "numbers", "from": "ccp4", "to": "relion", "values": "-20,35,120"},
        "text": "CCP4 turns the aeroplane. With the same steps RELION turns the axes x, y, z, and "
        "the aeroplane stays. Step 4 looks from those axes: the aeroplane has made the inverse "
        "rotation, and R is transposed.",
    },
    "lock": {
        "title": "Gimbal lock",
        "state": {"from": "euler:zyx:moving", "to": "euler:zyx:moving", "values": "-60,-90,-60"},
        "text": "The middle turn points the nose straight up, so the last turn is about the same "
        "line as the first. Drag the first angle and then the last: they do the same thing, and "
        "one angle can do the work of both.",
    },
    "second": {
        "title": "Two sets of angles",
        "state": {"from": "ccp4", "to": "ccp4", "values": "60,40,20", "second": "1"},
        "text": "Every rotation has two sets of Euler angles. Go half a turn further in the first "
        "step, tilt the other way, and make up for it with half a turn in the last. Programs "
        "differ in which set they print.",
    },
    "mates": {
        "title": "Symmetry mates",
        "state": {
            "tab": "convert",
            "from": "ccp4",
            "to": "ccp4",
            "values": "30,40,50",
            "cell": "60 60 60 90 90 90",
            "spacegroup": "P 21 21 21",
        },
        "text": "A crystal holds a copy of the molecule for each symmetry operator, so a rotation "
        "search may return any of these sets of angles. Each numbered aeroplane in the cell is a "
        "row of the result. This cell also fits P 4, P 2 3 and others.",
    },
}
