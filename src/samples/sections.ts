// Parts of a model's `describe` that many methods on samples share.
import type { Section } from '../model/sections.js';
import { sampleOf, type Batch } from '../tensor/dense.js';

const MOST_PICTURES = 24;

/** The first few as pictures; no section unless they are matrices or colour images. */
export function pictureSections(
  title: string,
  images: Batch,
  caption: (at: number) => string = (at) => `${at + 1}`,
): Section[] {
  const [height, width, channels = 3] = images.shape;
  if (images.shape.length < 2 || images.shape.length > 3 || channels !== 3) return [];
  const pictures = Array.from({ length: Math.min(images.count, MOST_PICTURES) }, (_, at) => ({
    caption: caption(at),
    values: sampleOf(images, at).values,
  }));
  return [{ kind: 'pictures', title, height, width, pictures }];
}
