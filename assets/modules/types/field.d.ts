interface Gfdash {
  /** Paints the maps of a real area. */
  ground: Record<string, (...values: Untyped[]) => unknown>;
  /** Styles the measured sites. */
  results: Record<string, (...values: Untyped[]) => unknown>;
  attachCursor(root: HTMLElement, box: () => object, click: (u: number, v: number) => void): void;
}
