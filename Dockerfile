# One image for every role: `docker run IMAGE coordinator ...`, `worker ...` or `fit ...`.
FROM node:24-bookworm AS build
WORKDIR /source
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
COPY proto proto
COPY worker worker
COPY coordinator coordinator
COPY cli cli
# The first goes on if the kernels do not compile. The second does not: an image without them would be slow.
RUN node scripts/build.mjs && node scripts/build-native.mjs
RUN npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:24-bookworm-slim
WORKDIR /app
COPY LICENSE package.json ./
COPY --from=build /source/node_modules node_modules
COPY --from=build /source/dist dist
COPY --from=build /source/build/native build/native
RUN chmod +x dist/cli/main.js && ln -s /app/dist/cli/main.js /usr/local/bin/lacuna
# A volume that is mounted on one of these starts out with its owner.
RUN install -d -o 1000 -g 1000 /data /var/lib/lacuna
ENV NODE_ENV=production
WORKDIR /data
# A number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 7420
ENTRYPOINT ["lacuna"]
CMD ["--help"]
