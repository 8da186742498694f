"""A simulated satellite whose imaging geometry is known without solving for it."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tiledunwrap.evaluation import Geometry

EQUATOR, FLATTENING, SPIN = 6_378_137.0, 1 / 298.257223563, 7.292115e-5
ECCENTRICITY2 = FLATTENING * (2 - FLATTENING)
RADIUS, TILT = 7_070_000.0, np.radians(98.2)
RATE = np.sqrt(3.986004418e14 / RADIUS**3)


class Satellite:
    """A circular orbit over the turning Earth, and a 400 x 300 image taken from it."""

    shape = (400, 300)
    start_time, line_time, near_range, range_spacing = 600.0, 0.004, 850_000.0, 20.0

    @staticmethod
    def position(time):
        along, turn = RATE * time, -SPIN * time
        x, y, z = np.cos(along), np.sin(along) * np.cos(TILT), np.sin(along) * np.sin(TILT)
        cos, sin = np.cos(turn), np.sin(turn)
        return RADIUS * np.stack([x * cos - y * sin, x * sin + y * cos, z], axis=-1)

    def velocity(self, time):
        return self.position(time + 1e-20j).imag / 1e-20  # the complex-step derivative

    def geometry(self, interval=10.0, **changes):
        times = self.start_time + interval * np.arange(-2.7, 3)
        fields = {
            "times": times,
            "positions": self.position(times),
            "velocities": self.velocity(times),
            "shape": self.shape,
            "side": "right",
        }
        for name in ("start_time", "line_time", "near_range", "range_spacing"):
            fields[name] = getattr(self, name)
        return Geometry(**fields | changes)

    def ground(self, row, col, height, side=1):
        """Latitude, longitude and incidence angle of a pixel, by a search along its range arc."""
        time = self.start_time + self.line_time * row
        sensor, forward = self.position(time), self.velocity(time)
        right = np.cross(forward, sensor)
        down = np.cross(forward, right)
        right, down = side * right / np.linalg.norm(right), down / np.linalg.norm(down)

        def geodetic(angle):
            look = np.cos(angle) * down + np.sin(angle) * right
            x, y, z = sensor + (self.near_range + self.range_spacing * col) * look
            lat, lon, axial = 0.0, np.arctan2(y, x), np.hypot(x, y)
            for _ in range(8):
                normal = EQUATOR / np.sqrt(1 - ECCENTRICITY2 * np.sin(lat) ** 2)
                lat = np.arctan2(z + ECCENTRICITY2 * normal * np.sin(lat), axial)
            up = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
            return np.degrees([lat, lon, np.arccos(-look @ up)]), axial / np.cos(lat) - normal

        return geodetic(brentq(lambda angle: geodetic(angle)[1] - height, 0, 1, xtol=1e-13))[0]

    def parameter_file(self, **changes):
        """The text of a GAMMA image parameter file."""
        geometry = self.geometry()
        keys = {
            "title": "simulated: pass 1",
            "start_time": f"{self.start_time} s",
            "azimuth_line_time": f"{self.line_time:e} s",
            "range_samples": self.shape[1],
            "azimuth_lines": self.shape[0],
            "image_geometry": "SLANT_RANGE",
            "range_pixel_spacing": f"{self.range_spacing} m",
            "near_range_slc": f"{self.near_range} m",
            "azimuth_deskew": "ON",
            "azimuth_angle": "90.0000 degrees",
            "radar_frequency": "1.27e+09 Hz",
            "number_of_state_vectors": 6,
            "time_of_first_state_vector": f"{geometry.times[0]} s",
            "state_vector_interval": "10.0 s",
        }
        for k, (p, v) in enumerate(zip(geometry.positions, geometry.velocities, strict=True), 1):
            keys[f"state_vector_position_{k}"] = "{:.4f} {:.4f} {:.4f} m m m".format(*p)
            keys[f"state_vector_velocity_{k}"] = "{:.5f} {:.5f} {:.5f} m/s m/s m/s".format(*v)
        lines = [f"{key}:  {value}" for key, value in (keys | changes).items() if value is not None]
        return "\n".join(["Image Parameter File", "", *lines, ""])


@pytest.fixture(scope="session")
def satellite():
    return Satellite()
