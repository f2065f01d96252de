name: Release
on:
  push:
    tags: ['v*']
permissions:
  contents: read
jobs:
  addon:
    strategy:
      matrix:
        include:
          - { runner: ubuntu-22.04, target: linux-x64 }
          - { runner: ubuntu-22.04-arm, target: linux-arm64 }
          - { runner: macos-15-intel, target: darwin-x64 }
          - { runner: macos-15, target: darwin-arm64 }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 24 }
      - run: npm ci --ignore-scripts
      - run: node scripts/build.mjs && node scripts/build-native.mjs
      - run: npx vitest run test/src/kernels
      - run: tar -czf lacuna-kernels-${{ matrix.target }}.tar.gz build/native/*.node
      - uses: actions/upload-artifact@v4
        with: { name: '${{ matrix.target }}', path: '*.tar.gz' }

  package:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 24 }
      - uses: azure/setup-helm@v4
      - run: test "v$(node -p "require('./package.json').version")" = "$GITHUB_REF_NAME"
      - run: npm ci --ignore-scripts && npm pack
      - run: helm package helm --version "${GITHUB_REF_NAME#v}" --app-version "${GITHUB_REF_NAME#v}"
      - uses: actions/upload-artifact@v4
        with: { name: package, path: '*.tgz' }

  image:
    strategy:
      matrix:
        include:
          - { runner: ubuntu-24.04, target: amd64 }
          - { runner: ubuntu-24.04-arm, target: arm64 }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
      - run: docker build --tag "lacuna:${GITHUB_REF_NAME#v}" .
      - run: docker run --rm "lacuna:${GITHUB_REF_NAME#v}" methods
      - run: docker save "lacuna:${GITHUB_REF_NAME#v}" | gzip > lacuna-image-${{ matrix.target }}.tar.gz
      - uses: actions/upload-artifact@v4
        with: { name: 'image-${{ matrix.target }}', path: '*.tar.gz' }

  draft:
    needs: [addon, package, image]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with: { path: assets, merge-multiple: true }
      - run: gh release create "$GITHUB_REF_NAME" assets/* --draft --generate-notes --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
