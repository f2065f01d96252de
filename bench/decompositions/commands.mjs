// Wall times of `lacuna fit` with its default workers and threads, start-up and loading included.
import { Random } from '../../dist/src/random.js';
import { timedFit } from '../subspace/support.mjs';
import { drawn, hundredOfEachDigit, labelled, membersOf, pick } from './subsets.mjs';
import { archive, publicData, range, readAll, report, support } from './support.mjs';

export async function commands() {
  const [coil, orl] = [publicData('coil20.npz'), publicData('orl-faces-112x92.npz')];
  const [objects, faces] = [await readAll(coil), await readAll(orl)];
  const random = new Random(1);
  const fiveObjects = drawn(random, membersOf(objects.labels), 5).flatMap((members) => drawn(random, members, 20));
  const { x: poses, y } = labelled(objects, fiveObjects);
  const people = membersOf(faces.labels);
  const twentyFaces = archive({
    x: pick(
      faces.x,
      people.slice(0, 20).map(([first]) => first),
    ),
  });
  const halfOfFaces = archive({
    x: pick(
      faces.x,
      people.flatMap((members) => members.slice(0, 5)),
    ),
  });
  const widths = range(30).map((slice) => (slice <= 20 ? 30 : 40));
  const fits = [
    ['amino acids', publicData('amino-acids.npy'), 'tucker-l2e --rank 3'],
    ['20 ORL faces', twentyFaces, 'legendre --basis marginals,grid,largest --rank 30 --grid 30'],
    ['planted rank 27', archive(support.plantedSlices(random, 30, widths, 27, 15).arrays), 'eb-parafac2'],
    ['200 ORL faces', halfOfFaces, 'ontd --rank 40,15,15'],
    ['COIL-20', coil, 'hntrid --rank 17 --triple-rank 4 --neighbours 4 --alpha 1000'],
    ['ORL', orl, 'hntrid --rank 11 --triple-rank 11 --alpha 0.01'],
    ['MNIST', await hundredOfEachDigit(), 'hntrid --rank 15,28 --triple-rank 15'],
    ['COIL-20', coil, 'mslfs'],
    ['100 COIL-20 images as three views', archive({ x1: poses, x2: poses, x3: poses, y }), 'crmats'],
  ];
  for (const [name, path, flags] of fits) {
    const { seconds, iterations } = timedFit(path, `--method ${flags}`);
    report(`${flags}, ${name}`, { seconds, iterations });
  }
}
