"""Setting a station up: a file to start from, and the checks of `eegbench doctor`."""
