FROM node:24-alpine AS build
WORKDIR /app
COPY . .
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:24-alpine
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN mkdir /state && chown node:node /state
USER 1000:1000
WORKDIR /registry
VOLUME /state
EXPOSE 1053/udp 1053/tcp 8053/tcp
# This uses Node, because the image's wget would send the request to any proxy that http_proxy names.
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:8053/healthz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["node", "/app/dist/src/cli/bin.cjs"]
CMD ["serve", "--listen", "0.0.0.0:1053", "--http", "0.0.0.0:8053", "--state", "/state"]
