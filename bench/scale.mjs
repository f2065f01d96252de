// How Lacuna grows with the data, the workers and the network. It needs Linux; docs/scale.md explains each section.
// Usage: node bench/scale.mjs [vest large curves pair bytes network references projection]
const SECTIONS = ['vest', 'large', 'curves', 'pair', 'bytes', 'network', 'references', 'projection'];

const names = process.argv.length > 2 ? process.argv.slice(2) : SECTIONS;
const unknown = names.find((name) => !SECTIONS.includes(name));
if (unknown) throw new Error(`there is no section ${unknown}; choose among ${SECTIONS.join(', ')}`);
if (names.includes('network')) (await import('./chaos/network.mjs')).isolate();
for (const name of names) {
  console.log(`\n${name}`);
  await (await import(`./scale/${name}.mjs`))[name]();
}
