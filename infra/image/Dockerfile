# From the repository's root: docker build --file infra/image/Dockerfile --tag batchproof .
# Debian, because ONNX Runtime's binary needs glibc.
# The first image has the C compiler for the native kernels.
FROM node:24-bookworm AS build
WORKDIR /source
COPY . .
RUN ["sh", "infra/image/build.sh", "/app"]

FROM node:24-bookworm-slim
COPY --from=build /app /app
RUN ln -s /app/bin/batchproof.js /usr/local/bin/batchproof && install -d -o node -g node /data
ENV NODE_ENV=production ORT_DISABLE_TELEMETRY=1
# The user `node`, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
WORKDIR /data
EXPOSE 50051
ENTRYPOINT ["batchproof"]
CMD ["--help"]
