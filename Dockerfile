# Static binaries on `scratch`: /larder, and the examples /producer and /consumer.
#   docker build -t larder .          compiles in the BUILDER image
#   integration/build-image           compiles on this machine, and needs no registry
ARG BUILDER=rust:1.95-bookworm

FROM scratch AS prebuilt
# The brackets make dist/ optional: only integration/build-image makes it.
COPY LICENSE-* dis[t] /
COPY config/container.toml /etc/larder/node.toml
# A folder for [cache.disk] that the node may write. Without a shell, only a COPY can make one.
COPY --chown=65532:65532 docs/disk.md /var/cache/larder/README.md
USER 65532:65532
EXPOSE 6363/udp 8080/tcp
HEALTHCHECK --interval=5s --timeout=4s CMD ["/larder", "status"]
ENTRYPOINT ["/larder"]
CMD ["run", "--config", "/etc/larder/node.toml"]

FROM ${BUILDER} AS build
WORKDIR /source
COPY . .
RUN integration/build-image --binaries-only

FROM prebuilt AS image
COPY --from=build /source/dist/ /
