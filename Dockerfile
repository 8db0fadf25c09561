FROM node:24.21.0-trixie-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json tsconfig.build.json ./
COPY scripts scripts
COPY migrations migrations
COPY src src
RUN npm run build \
  && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
  && mkdir bin data \
  && ln -s ../dist/src/cli/bin.cjs bin/delta-cdc

FROM node:24.21.0-trixie-slim
LABEL org.opencontainers.image.title="delta-cdc" \
  org.opencontainers.image.description="Turns any Delta Lake table into a stream of row changes" \
  org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/package.json /app/
COPY --from=build /app/dist /app/dist
COPY --from=build /app/bin /app/bin
# A new volume takes its owner from this empty folder.
COPY --from=build --chown=1000:1000 /app/data /data
ENV PATH=/app/bin:$PATH \
  NODE_ENV=production \
  DELTA_CDC_HOST=0.0.0.0 \
  DELTA_CDC_PORT=8080 \
  DELTA_CDC_DATA_DIR=/data
# The base image's user "node", by number, so that Kubernetes can tell that it is not root.
USER 1000:1000
WORKDIR /data
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.DELTA_CDC_PORT}/healthz`).then((reply) => process.exit(reply.ok ? 0 : 1))"]
ENTRYPOINT ["delta-cdc"]
CMD ["serve"]
