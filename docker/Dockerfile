# From the repository's root:
#   docker build -f docker/Dockerfile -t pnfem .
#   docker run --rm --shm-size 512m --user "$(id -u):$(id -g)" -v "$PWD:/work" pnfem
FROM dolfinx/dolfinx:v0.11.0

COPY . /opt/pnfem
RUN /opt/pnfem/docker/install.sh && install -d -m 1777 /work

# Any user may run the image, so the caches go where all can write.
ENV HOME=/tmp OPENBLAS_NUM_THREADS=1 PYBAMM_DISABLE_TELEMETRY=true
USER 1000:1000
WORKDIR /work
CMD ["/opt/pnfem/docker/demo.sh"]
