// The role of each column. It is read off the study, and has no record of its own.

import { state } from "../store.js";
import { addNode, nodeNamed, removeNode } from "./graph.js";
import { entry, setEntry, setMember } from "./names.js";

export const ROLES = [
  ["unused", "Not used"],
  ["variable", "Variable"],
  ["continuous", "Continuous outcome"],
  ["covariate", "Covariate"],
  ["weights", "Counts (weights)"],
  ["survey_weights", "Survey weights"],
  ["clusters", "Clusters"],
  ["strata", "Survey strata"],
];
const TABLE_ROLES = ["weights", "survey_weights", "clusters", "strata"]; // Keys of [[data]].
const FEW_VALUES = 10; // An outcome with more numbers than this starts as continuous.

export function readingOptions({ file, encoding, separator, decimal, sheet, cuts }) {
  return { file, encoding, separator, decimal, sheet, cuts };
}

export const summaryKey = (table) => JSON.stringify(readingOptions(table));
export const summaryOf = (table) => state.summaries.get(summaryKey(table)) ?? {};

/** The columns of all tables that could be nodes of the graph, each name once. */
export function allColumns(draft) {
  const own = (table) =>
    (summaryOf(table).columns ?? []).filter(
      ({ name }) => !TABLE_ROLES.some((r) => table[r] === name),
    );
  const columns = (draft.study.data ?? []).flatMap(own);
  return [...Map.groupBy(columns, (column) => column.name).values()].map(([first]) => first);
}

export const isMeasured = (column) => Boolean(column?.range) && column.distinct > FEW_VALUES;

export function roleOf(draft, table, name) {
  if (entry(draft.study, "continuous", name)) return "continuous";
  if (draft.study.covariates?.includes(name)) return "covariate";
  const node = nodeNamed(draft, name);
  if (node && !node.marks.includes("latent")) return "variable";
  return TABLE_ROLES.find((role) => table[role] === name) ?? "unused";
}

export function columnsInUse(draft, table) {
  const nodes = draft.drawing.nodes.filter((node) => !node.marks.includes("latent"));
  const design = TABLE_ROLES.map((role) => table[role]).filter(Boolean);
  return [...nodes.map((node) => node.name), ...(draft.study.covariates ?? []), ...design];
}

/** `table` is one of `draft`'s. It matters only for the roles that belong to one table. */
export function setRole(draft, name, role, table = null) {
  const { study } = draft;
  const drawn = role === "variable" || role === "continuous";
  const support = entry(study, "continuous", name) ?? "observed";
  setEntry(study, "continuous", name, role === "continuous" ? support : undefined);
  setMember(study, "covariates", name, role === "covariate");
  if (role !== "variable") setEntry(study, "states", name, undefined);
  for (const own of study.data ?? []) {
    if (role !== "variable") setEntry(own, "cuts", name, undefined);
    if (!drawn) setMember(own, "do", name, false);
    if (own === table || drawn || role === "covariate") {
      for (const key of TABLE_ROLES) if (own[key] === name) delete own[key];
    }
  }
  if (TABLE_ROLES.includes(role)) table[role] = name;
  drawn ? addNode(draft, name) : removeNode(draft, name);
}

/** A variable's states, lowest first; none if it is continuous or has very many. */
export function statesOf(draft, name) {
  if (entry(draft.study, "continuous", name)) return [];
  const column = allColumns(draft).find((own) => own.name === name);
  return entry(draft.study, "states", name) ?? column?.intervals ?? column?.values ?? [];
}
