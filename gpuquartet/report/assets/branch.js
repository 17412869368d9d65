
const data = JSON.parse(byId("data").textContent);
const branches = data.branches;
const leaves = data.leaves.map(name => name.replaceAll("_", " "));

const GROUPS = ["L", "R", "S", "O"];
const TOPOLOGIES = [
  { name: "Species tree", order: "LRSO" },
  { name: "Alternative 2", order: "RSLO" },
  { name: "Alternative 3", order: "LSRO" },
];
// The codes are those of `Result.resolutions`.
const VERDICTS = [
  [1, "Support the species tree"],
  [2, "Support alternative 2"],
  [3, "Support alternative 3"],
  [4, "Conflict in another way"],
  [5, "Leave the branch unresolved"],
  [0, branches.duplications ? "Have no quartet around it" : "Lack one of the four groups"],
];

// branches × genes
const resolutions = data.genes && (() => {
  const packed = Uint8Array.from(atob(data.resolutions), letter => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer().then(buffer => new Uint8Array(buffer));
})();

// An arc of leaves may run past the last and on from the first.
const namesIn = ([start, count]) => range(count).map(offset => leaves[(start + offset) % leaves.length]);
const isResolved = row => data.groups[row][0][1] > 0;

function cladeName(row) {
  const [start, count] = data.spans[row];
  const [first, last] = [leaves[start], leaves[start + count - 1]];
  return count === 2 ? `${first} + ${last}` : `(${count}) ${first} … ${last}`;
}

function quartet({ order }, index) {
  const corners = [[7, 13], [7, 43], [69, 13], [69, 43]];
  return draw("svg", { viewBox: "0 0 76 48", role: "img", "aria-label": `${order.slice(0, 2)} | ${order.slice(2)}` },
    draw("path", { d: "M15 11L26 24L15 37M61 11L50 24L61 37", fill: "none", stroke: "var(--ink)", "stroke-width": 1.3 }),
    draw("path", { d: "M26 24H50", stroke: `var(--t${index + 1})`, "stroke-width": 6, "stroke-linecap": "round" }),
    corners.map(([x, y], corner) => draw("text", { x, y, fill: "var(--ink)" }, order[corner])));
}

function resolutionTable(row) {
  const line = (title, cells) => make("tr", {}, make("th", { scope: "row" }, title), cells.map(cell => make("td", {}, cell)));
  const values = (columns, show) => columns.map(column => show(branches[column][row]));
  return make("table", { class: "resolutions" },
    make("tr", {}, make("td"), TOPOLOGIES.map(({ name }) => make("th", { scope: "col" }, name))),
    line("", TOPOLOGIES.map(quartet)),
    line("Quartet share", values(["q1", "q2", "q3"], fixed(3))),
    line("Posterior", values(["pp1", "pp2", "pp3"], fixed(3))),
    branches.gcf ? line("Genes", values(["concordant", "genes2", "genes3"], whole)) : []);
}

function measures(row) {
  const all = [
    ["bootstrap", "Bootstrap support", value => `${whole(value)}%`],
    ["gcf", "Gene concordance factor", value => `${whole(value)}%`],
    ["length", `Length, in ${data.units}`, value => String(Number(value.toPrecision(3)))],
    ["en", "Effective number of genes", whole],
    ["duplications", "Gene duplications", whole],
    ["polytomy_p", "Polytomy test, p", pValue],
    ["asymmetry_p", "Equal alternatives, adjusted p", pValue],
  ];
  const known = all.filter(([column]) => (branches[column]?.[row] ?? null) !== null);
  return make("dl", { class: "measures" },
    known.flatMap(([column, title, show]) => [make("dt", {}, title), make("dd", {}, show(branches[column][row]))]));
}

// The list is made when it is opened, since it may hold thousands of names.
function nameList(kind, summary, names) {
  const list = make("ul");
  const fill = () => list.childElementCount || filled(list, {}, names.map(name => make("li", {}, name)));
  return make("details", { class: kind, toggle: fill }, make("summary", {}, summary), list);
}

function groupList(arc, index) {
  const names = namesIn(arc);
  const preview = (names.length > 2 ? `${whole(names.length)} taxa: ` : "") + names.slice(0, 40).join(", ");
  return nameList("group", [make("b", {}, GROUPS[index]), make("bdi", {}, preview)], names);
}

async function geneLists(row) {
  const names = data.genes.gene;
  const codes = (await resolutions).subarray(row * names.length, (row + 1) * names.length);
  return VERDICTS.flatMap(([code, title]) => {
    const chosen = names.filter((_, gene) => codes[gene] === code);
    const colour = code >= 1 && code <= 3 ? `background:var(--t${code})` : "border:1px solid var(--faint)";
    const summary = [make("span", { class: "swatch", style: colour }), `${title} (${whole(chosen.length)})`];
    return chosen.length ? [nameList("genes", summary, chosen)] : [];
  });
}

async function branchDetails(row) {
  if (!isResolved(row)) {
    return [
      make("p", {}, "This branch meets a polytomy, so it has no four groups of taxa and no quartet frequencies."),
      nameList("group", `Its clade: ${counted(data.spans[row][1], "taxon", "taxa")}`, namesIn(data.spans[row])),
    ];
  }
  const commoner = branches.q2[row] > branches.q3[row] ? 2 : 3;
  const flag = `Alternative ${commoner} is more common than alternative ${5 - commoner}, by more than lineage sorting explains.`;
  return [
    resolutionTable(row),
    branches.asymmetric[row] ? make("p", { class: "flag" }, flag) : [],
    branches.overruled?.[row]
      ? make("p", {}, `This branch overrules one of the default method's, whose posterior was ${fixed(2)(branches.default_pp[row])}.`)
      : [],
    measures(row),
    make("h3", {}, "The four groups"),
    data.groups[row].map(groupList),
    data.genes ? [make("h3", {}, "Genes"), ...(await geneLists(row))] : [],
  ].flat();
}
