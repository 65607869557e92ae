#!/bin/sh
# Stands in for a browser, and writes down what it was given.
echo "$1 [$MATRIX_AUTH_CHECK_PASSWORD]" >"$SEEN"
