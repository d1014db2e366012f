"""Build tools for the demo. Run them from the root of the repository, as `python -m android_demo.tools.NAME`."""
