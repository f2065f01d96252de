// How a model explains itself. `inspect` prints the tables; `report` and the dashboard draw the rest too.

interface Titled {
  readonly title: string;
  /** A sentence on how to read it. */
  readonly note?: string;
}

export interface TableSection extends Titled {
  readonly kind: 'table';
  readonly header: readonly string[];
  readonly rows: readonly (readonly (string | number)[])[];
}

export interface CurvesSection extends Titled {
  readonly kind: 'curves';
  readonly xLabel: string;
  /** By default 1, 2, 3 and so on. Text is spaced evenly. */
  readonly x?: ArrayLike<number> | readonly string[];
  readonly series: readonly { readonly name: string; readonly values: ArrayLike<number> }[];
}

export interface ScatterSection extends Titled {
  readonly kind: 'scatter';
  readonly x: ArrayLike<number>;
  readonly y: ArrayLike<number>;
  /** Each point's class or cluster. */
  readonly groups?: readonly string[];
}

/** Of any size: a large one is thinned out when it is drawn. */
export interface HeatMapSection extends Titled {
  readonly kind: 'heat map';
  readonly rows: number;
  readonly columns: number;
  /** Row-major. */
  readonly values: ArrayLike<number>;
  readonly rowLabels?: ArrayLike<string | number>;
}

export interface PicturesSection extends Titled {
  readonly kind: 'pictures';
  readonly height: number;
  readonly width: number;
  /** Each is height × width, or height × width × 3 for colour, and is stretched to its own range. */
  readonly pictures: readonly { readonly caption: string; readonly values: ArrayLike<number> }[];
}

export interface ConfusionSection extends Titled {
  readonly kind: 'confusion matrix';
  readonly classes: readonly string[];
  /** Row-major: the true class by the predicted one. */
  readonly counts: ArrayLike<number>;
}

export type Section =
  TableSection | CurvesSection | ScatterSection | HeatMapSection | PicturesSection | ConfusionSection;
