from setuptools import setup

setup(package_data={"roboyard_wheelchair_arm.page": ["static/*"]})
