import numpy as np
import pytest

from scenarios.cases import load_case
from scenarios.names import Names
from scenarios.readers.tabular.coordinates import read_coordinates
from screening import InputError
from screening.views.common.layout import positions

NAMES = Names(load_case("case9"))


def test_degrees_are_true_to_scale_and_cross_the_date_line(write, caplog):
    sheet = write("c.csv", "Bus Number;Lat;Lon\n1;59,5;179,5\n2;60,5;-179,5\n3;;\n77;60;0\n")
    points = read_coordinates(sheet, NAMES)
    assert points[1] - points[0] == pytest.approx([0.5, 1.0]) and np.isnan(points[2:]).all()
    assert "such as 77" in caplog.text and "no place for 7 of the buses, such as 3" in caplog.text


def test_a_map_keeps_its_shape_and_places_every_bus_apart(write):
    sheet = write("c.csv", "bus,x,y\n1,0,0\n2,40,0\n3,0,30\n8,40,0\n")
    points = positions(NAMES, sheet)
    (_, _), (width, _), (_, height) = (points[:3] + points[[0, 7, 2]]) / 2 - points[0]
    assert width / height == pytest.approx(4 / 3)
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    assert (apart + np.eye(9)).min() > 0.1
    # Bus 5 has no place of its own, and lies between buses 4 and 6.
    assert points[4] == pytest.approx((points[3] + points[5]) / 2, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bus,east,north\n1,0,0\n", "needs the columns bus, x and y"),
        ("bus,x,y\n1,0,0\n2,a,1\n", "line 3: x must be a number"),
        ("bus,x,y\n1,0,0\n2,,1\n", "line 3: x must be a number"),
        ("bus,x,y\n1,0,0\n1,0,1\n", "line 3: bus 1 is given a second place"),
        ("bus,lat,lon\n1,-97,30\n2,-98,31\n", "line 2: latitude cannot be -97"),
        ("bus,x,y\n1,0,0\n2,0,0\n", "two different places"),
        ("bus,x,y\n11,0,0\n12,0,1\n", "two different places"),
        ("bus,x,y\n1,0,0\n2,1e300,1\n", "line 3: x cannot be"),
    ],
)
def test_a_bad_sheet_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_coordinates(write("c.csv", text), NAMES)
