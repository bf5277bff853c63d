// What the plain scripts and the libraries put on the page. Another file here may add to `Gfdash`.

// biome-ignore lint/suspicious/noExplicitAny: for what comes from the server, Plotly or an untyped script
type Untyped = any;

interface Gfdash {
  /** Run by a click on an element with data-action. */
  actions: Record<string, (argument: string, source: HTMLElement, more?: object) => unknown>;
  /** Given each element with data-widget as it first shows. It may return what stops it. */
  widgets: Record<string, (root: HTMLElement) => unknown>;
  /** Dash's clientside functions, in the namespace "gfdash". */
  callbacks: Record<string, (...values: Untyped[]) => unknown>;
  prefix: string;
  setProps(id: string | object, props: object): void;
  sleep(ms: number): Promise<void>;
  element<Tag extends keyof HTMLElementTagNameMap>(
    tag: Tag,
    attributes?: Record<string, unknown>,
    ...children: (Node | string)[]
  ): HTMLElementTagNameMap[Tag];
  icon(name: string): HTMLElement;
  button(
    label: string,
    onclick: (event: MouseEvent) => unknown,
    options?: { icon?: string; primary?: boolean; iconOnly?: boolean; hint?: string },
  ): HTMLButtonElement;
  setText(node: Node, text: string): void;
  plain(text: unknown): string;
  format(value: number | null, digits?: number, smallest?: number): string;
  unpack<Numbers>(text: string, Type: new (buffer: ArrayBuffer) => Numbers): Numbers;
  pack(array: ArrayBufferView): string;
  notify(message: string, colour?: string, name?: string): void;
  saveFile(address: string, name: string): void;
  mount(node?: Element | null): void;
  request(name: string, body: object, signal?: AbortSignal): Promise<Response>;
  study: Untyped;
  mapIn(root: Element): Untyped;
  mapFigure: Untyped;
  mapStyles: Untyped;
  plotlyConfig: object;
}

declare var gfdash: Gfdash;
/** Await `plotlyReady` before the first use. */
declare var Plotly: Untyped;
declare var plotlyReady: Promise<void>;
declare var React: Untyped;
declare var dash_ag_grid: Untyped;
declare var dash_clientside: Untyped;
declare var dash_component_api: Untyped;
