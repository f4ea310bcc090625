"""One Spark session that serves many tests: driver.py SETTINGS_AS_JSON.

Each line in is a command's arguments, or Python to run with `spark`; each line out is its result.
"""

import contextlib
import io
import json
import sys
import traceback

from pyspark.sql import SparkSession

from sparksynth.cli.main import main

spark = SparkSession.builder.config(map=json.loads(sys.argv[1])).getOrCreate()
for line in sys.stdin:
    request = json.loads(line)
    out = io.StringIO()
    err = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            if isinstance(request, list):
                status = main(request)
            else:
                exec(request, {"spark": spark})
                status = 0
        except Exception:
            status = -1
            traceback.print_exc()
    print("RESULT", json.dumps([status, out.getvalue(), err.getvalue()]), flush=True)
spark.stop()
