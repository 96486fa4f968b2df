from pathlib import Path

from setuptools import setup

# colcon installs only what lies inside a package, so share/ links to the workspace's folders.
data_files = [
    ("share/ament_index/resource_index/packages", ["resource/roboyard_bringup"]),
    ("share/roboyard_bringup", ["package.xml"]),
    *(
        (str(Path("share/roboyard_bringup", *file.parent.parts[1:])), [str(file)])
        for link in sorted(Path("share").iterdir())
        for file in sorted(link.rglob("*.*"))
        if file.suffix != ".pyc"
    ),
]
setup(data_files=data_files)
