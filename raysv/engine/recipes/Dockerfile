# The image of every node. raysv itself comes with each job, so nothing is copied into it.
FROM @IMAGE@
RUN pip install --no-cache-dir @REQUIREMENTS@
