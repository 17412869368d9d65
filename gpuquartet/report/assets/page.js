
const treePane = byId("tree");
const pictures = [treePane.querySelector("svg")];
const byPosterior = sortedRows(branches.pp1);
let picture = pictures[0];
let chosen = null;
let matches = [];
let currentMatch = 0;

const pictureWidth = () => picture.viewBox.baseVal.width;
const topOf = leaf => data.rows.first + data.rows.height * (leaf - 0.5);
const band = ([start, count], kind, x = 0, width = "100%", inset = 0) =>
  draw("rect", { class: kind, x, width, y: topOf(start) + inset, height: data.rows.height * count - 2 * inset });

// The parts of an arc that wraps, each with its letter near the chosen branch, where the reader is looking.
function brackets([start, count], index) {
  const overrun = Math.max(0, start + count - leaves.length);
  const near = data.groups[chosen][1][0];
  const x = pictureWidth() - 8;
  return [[start, count - overrun], [0, overrun]].filter(part => part[1]).flatMap(([first, size]) => {
    const leaf = Math.min(Math.max(near, first), first + size - 1);
    const letter = draw("text", { class: "bracket-name", x: x + 9, y: topOf(leaf + 0.5) + 4 }, GROUPS[index]);
    return [band([first, size], "bracket", x, 4, 2), letter];
  });
}

function paint() {
  picture.querySelector(".overlay")?.remove();
  const selection = chosen === null ? [] : [band(data.spans[chosen], "clade", 0, pictureWidth() - 12), ...data.groups[chosen].flatMap(brackets)];
  const found = matches.map((leaf, index) => band([leaf, 1], index === currentMatch ? "match current" : "match", 0, pictureWidth() - 12));
  picture.firstElementChild.after(draw("g", { class: "overlay" }, selection, found));
  for (const mark of document.querySelectorAll(".chosen")) mark.classList.remove("chosen");
  for (const mark of document.querySelectorAll(`[data-branch="${chosen}"]`)) mark.classList.add("chosen");
}

// A browser takes seconds to lay out thousands of names, so a large tree shows only those near the view.
function showNear() {
  const blockAt = y => Math.floor(y / data.rows.height / data.rows.block);
  const [first, last] = [blockAt(treePane.scrollTop) - 1, blockAt(treePane.scrollTop + treePane.clientHeight) + 1];
  for (const part of picture.querySelectorAll("[data-block]")) {
    part.classList.toggle("far", part.dataset.block < first || part.dataset.block > last);
  }
}

function scrollToLeaf(leaf) {
  treePane.scrollTop = topOf(leaf) - treePane.clientHeight / 2;
  showNear();
}

async function choose(row, scroll) {
  chosen = row;
  paint();
  if (scroll) scrollToLeaf(isResolved(row) ? data.groups[row][1][0] : data.spans[row][0]);
  const details = await branchDetails(row);
  if (chosen !== row) return;
  const rank = byPosterior.indexOf(row);
  const step = (id, name, to) => make("button", { id, disabled: to === undefined && "", click: () => choose(to, true) }, name);
  const focused = document.activeElement.id;
  byId("branch").replaceChildren(
    make("div", { class: "heading" }, make("h2", {}, `Branch ${branches.branch[row]}`),
      make("span", {}, step("weaker", "← Weaker", byPosterior[rank - 1]), step("stronger", "Stronger →", byPosterior[rank + 1]))),
    make("p", {}, `${rank ? "" : "The least supported. "}Click a pie for another.`),
    ...details);
  if (focused) byId(focused).focus({ preventScroll: true });
}

const showExplorer = () => byId("explorer").scrollIntoView({ block: "nearest" });

function reveal(row) {
  choose(row, true);
  showExplorer();
}

// Case, accents and underscores do not matter.
const folded = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().replaceAll("_", " ");
const foldedLeaves = leaves.map(folded);

function search(wantedLeaf) {
  const query = folded(byId("search").value).trim();
  matches = query ? range(leaves.length).filter(leaf => foldedLeaves[leaf].includes(query)) : [];
  goToMatch(Math.max(0, matches.indexOf(wantedLeaf)));
}

function goToMatch(index) {
  currentMatch = (index + matches.length) % matches.length;
  const place = `${currentMatch + 1} of ${whole(matches.length)}${matches.length > 1 ? " · Enter for the next" : ""}`;
  byId("found").textContent = matches.length ? place : byId("search").value.trim() && "No taxon matches";
  paint();
  if (matches.length) scrollToLeaf(matches[currentMatch]);
}

function relabel() {
  const [texts, notes] = data.labels[byId("labels").value];
  for (const mark of picture.querySelectorAll("[data-branch]")) mark.lastElementChild.textContent = texts[mark.dataset.branch];
  if (texts.length) picture.querySelector(".note").textContent = notes[0];
}

function save(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function savePicture() {
  const copy = picture.cloneNode(true);
  copy.querySelector(".overlay").remove();
  save("species-tree.svg", "image/svg+xml", new XMLSerializer().serializeToString(copy));
}

function fillTables() {
  const column = (title, values, show) => ({ title, values, show });
  const branchColumns = [
    column("#", branches.branch, whole),
    column("Clade", range(data.spans.length).map(cladeName)),
    column("Posterior", branches.pp1, fixed(2)),
    column("Bootstrap", branches.bootstrap, fixed(0)),
    ...["q1", "q2", "q3"].map(name => column(name, branches[name], fixed(2))),
    column("gCF", branches.gcf, fixed(0)),
    column("Unequal", branches.asymmetry_p, value => (value !== null && value < data.asymmetryLevel ? "yes" : "")),
  ];
  sortableTable(byId("branch-table"), branchColumns.filter(({ values }) => values), 2, reveal);
  if (!data.genes) return;

  const { taxa, genes } = data;
  const occupancy = taxa.genes.map(count => count / genes.gene.length);
  const percent = share => [share === null ? "–" : `${(100 * share).toFixed(1)}%`, bar(share)];
  profile(byId("taxon-profile"), occupancy, "The share of genes that hold each taxon");
  profile(byId("gene-profile"), genes.agreement, "The agreement of each gene");
  const taxonColumns = [
    column("Taxon", leaves),
    column("Genes", taxa.genes, whole),
    column("Occupancy", occupancy, percent),
    column("Agreement", taxa.agreement, percent),
  ];
  sortableTable(byId("taxon-table"), taxonColumns, 2, leaf => {
    byId("search").value = leaves[leaf];
    search(leaf);
    showExplorer();
  });
  const geneColumns = [
    column("Gene", genes.gene),
    column("Leaves", genes.leaves, whole),
    column("Agreement", genes.agreement, percent),
    column("For", genes.concordant, whole),
    column("Against", genes.conflicting, whole),
  ];
  sortableTable(byId("gene-table"), geneColumns, 2);
}

function onMark(container, act) {
  container.addEventListener("click", event => {
    const mark = event.target.closest("[data-branch]");
    if (mark) act(Number(mark.dataset.branch));
  });
}

onMark(treePane, row => choose(row, false));
onMark(byId("ternary"), reveal);
byId("search").addEventListener("input", () => search());
byId("search").addEventListener("keydown", event => event.key === "Enter" && goToMatch(currentMatch + (event.shiftKey ? -1 : 1)));
treePane.addEventListener("scroll", showNear);
byId("labels").addEventListener("change", relabel);
// The page keeps the cladogram as text until it is wanted, since a large one takes seconds to parse.
const parsedCladogram = () => document.createRange().createContextualFragment(byId("other-tree").textContent).querySelector("svg");

byId("cladogram").addEventListener("change", event => {
  pictures[1] ??= parsedCladogram();
  const next = pictures[Number(event.target.checked)];
  picture.replaceWith(next);
  picture = next;
  showNear();
  relabel();
  paint();
});
byId("save-svg").addEventListener("click", savePicture);
byId("save-newick").addEventListener("click", () => save("species-tree.nwk", "text/plain", `${data.newick}\n`));

fillTables();
showNear();
paint();
// On a narrow screen, start where the names are.
treePane.scrollLeft = picture.querySelector(".names").getBBox().x - 0.6 * treePane.clientWidth;
if (byPosterior.length) choose(byPosterior[0], true);
else byId("branch").append(make("p", {}, "This tree has no internal branch."));
