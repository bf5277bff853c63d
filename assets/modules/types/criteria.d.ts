type FormulaKind = "max" | "sum" | "score";

interface CriterionRow {
  id: string;
  name: string;
  colour: string;
  group: string;
  description: string;
  formula: string;
  advice: string;
  cost: string;
  source: string;
  looksAhead: string;
  /** The formula that gives the same scores, if there is one. */
  typed: [FormulaKind, string] | null;
  own: boolean;
}

interface Catalogue {
  rows: CriterionRow[];
  /** The study's `own_criteria`. */
  own: { id: string }[];
  broken: string[];
  variables: [string, string][];
  functions: string[];
  mostRaced: number;
  mostOwn: number;
}

interface Gfdash {
  criteria: {
    catalogue(): Promise<Catalogue>;
    /** The run and the step that the page's player shows, if it has one. */
    moment(): { run?: string; step?: number };
    edit(catalogue: Catalogue, from?: CriterionRow): void;
  };
}
