from bpmf_localization.evaluation.tracks import namespaces_for


def test_an_id_that_ros_refuses_as_a_name_gets_a_free_one():
    assert namespaces_for(["01", "robot_1", "робот", "tag-3", "a__b", "Rover"]) == {
        "01": "robot_2",
        "robot_1": "robot_1",
        "робот": "robot_3",
        "tag-3": "robot_4",
        "a__b": "robot_5",
        "Rover": "Rover",
    }
