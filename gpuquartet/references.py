"""The papers behind each method and measure, by the name in brackets in its short citation."""

from __future__ import annotations

import re
from typing import NamedTuple

from gpuquartet.notes import CITATION


class Reference(NamedTuple):
    authors: str
    """Surnames with initials, separated by commas."""
    year: str
    rest: str
    short: str | None = None
    """How a log cites it, if not as a text does."""

    @property
    def in_text(self) -> str:
        surnames = [author.split()[0] for author in self.authors.split(", ")]
        return (
            f"{surnames[0]} et al. {self.year}"
            if len(surnames) > 2
            else f"{' and '.join(surnames)} {self.year}"
        )

    def __str__(self) -> str:
        return f"{self.authors} ({self.year}). {self.rest}"


REFERENCES = {
    "weighted ASTRAL": Reference(
        "Zhang C, Mirarab S",
        "2022",
        "Weighting by gene tree uncertainty improves accuracy of quartet-based species trees. "
        "Mol Biol Evol 39:msac215. doi:10.1093/molbev/msac215",
    ),
    "ASTRAL-III": Reference(
        "Zhang C, Rabiee M, Sayyari E, Mirarab S",
        "2018",
        "ASTRAL-III: polynomial time species tree reconstruction from partially resolved gene trees. "
        "BMC Bioinformatics 19(Suppl 6):153. doi:10.1186/s12859-018-2129-y",
    ),
    "weighted ASTRID": Reference(
        "Liu B, Warnow T",
        "2023",
        "Weighted ASTRID: fast and accurate species trees from weighted internode distances. "
        "Algorithms Mol Biol 18:6.",
    ),
    "ASTRID": Reference(
        "Vachaspati P, Warnow T",
        "2015",
        "ASTRID: accurate species trees from internode distances. BMC Genomics 16(Suppl 10):S3.",
    ),
    "NJst": Reference(
        "Liu L, Yu L",
        "2011",
        "Estimating species trees from unrooted gene trees. Syst Biol 60:661–667. doi:10.1093/sysbio/syr027",
    ),
    "STAR": Reference(
        "Liu L, Yu L, Pearl DK, Edwards SV",
        "2009",
        "Estimating species phylogenies using coalescence times among sequences. Syst Biol 58:468–477. "
        "doi:10.1093/sysbio/syp031",
        "Liu, Yu, Pearl and Edwards 2009",
    ),
    "DISTIQUE": Reference(
        "Sayyari E, Mirarab S",
        "2016",
        "Anchoring quartet-based phylogenetic distances and applications to species tree reconstruction. "
        "BMC Genomics 17(Suppl 10):783. doi:10.1186/s12864-016-3098-z",
    ),
    "topological metrizations of trees": Reference(
        "Rhodes JA",
        "2020",
        "Topological metrizations of trees, and new quartet methods of tree inference. "
        "IEEE/ACM Trans Comput Biol Bioinform 17:2107–2118. doi:10.1109/TCBB.2019.2917204",
    ),
    "weighted QDC": Reference(
        "Yourdkhani S, Rhodes JA",
        "2020",
        "Inferring metric trees from weighted quartets via an intertaxon distance. Bull Math Biol 82:97. "
        "doi:10.1007/s11538-020-00773-4",
    ),
    "wQFM": Reference(
        "Mahbub M, Wahab Z, Reaz R, Rahman MS, Bayzid MS",
        "2021",
        "wQFM: highly accurate genome-scale species tree estimation from weighted quartets. "
        "Bioinformatics 37:3734–3743. doi:10.1093/bioinformatics/btab428",
    ),
    "QFM": Reference(
        "Reaz R, Bayzid MS, Rahman MS",
        "2014",
        "Accurate phylogenetic tree reconstruction from quartets: a heuristic approach. PLoS ONE 9:e104008. "
        "doi:10.1371/journal.pone.0104008",
        "Reaz, Bayzid and Rahman 2014",
    ),
    "weighted QMC": Reference(
        "Avni E, Cohen R, Snir S",
        "2015",
        "Weighted quartets phylogenetics. Syst Biol 64:233–242. doi:10.1093/sysbio/syu087",
    ),
    "SNaQ": Reference(
        "Solís-Lemus C, Ané C",
        "2016",
        "Inferring phylogenetic networks with maximum pseudolikelihood under incomplete lineage sorting. "
        "PLoS Genet 12:e1005896. doi:10.1371/journal.pgen.1005896",
    ),
    "wQFM-TREE": Reference(
        "Rafi A, Rumi AMS, Hakim SA, et al.",
        "2025",
        "wQFM-TREE: highly accurate and scalable quartet-based species tree inference from gene trees. "
        "Bioinform Adv 5:vbaf053. doi:10.1093/bioadv/vbaf053",
    ),
    "local posterior probabilities": Reference(
        "Sayyari E, Mirarab S",
        "2016",
        "Fast coalescent-based computation of local branch support from quartet frequencies. "
        "Mol Biol Evol 33:1654–1668. doi:10.1093/molbev/msw079",
    ),
    "polytomy test": Reference(
        "Sayyari E, Mirarab S",
        "2018",
        "Testing for polytomies in phylogenetic species trees using quartet frequencies. Genes 9:132. "
        "doi:10.3390/genes9030132",
    ),
    "CASTLES": Reference(
        "Tabatabaee Y, Zhang C, Warnow T, Mirarab S",
        "2023",
        "Phylogenomic branch length estimation using quartets. Bioinformatics 39(Suppl 1):i185–i193. "
        "doi:10.1093/bioinformatics/btad221",
    ),
    "gene concordance factors": Reference(
        "Minh BQ, Hahn MW, Lanfear R",
        "2020",
        "New methods to calculate concordance factors for phylogenomic datasets. Mol Biol Evol 37:2727–2733. "
        "doi:10.1093/molbev/msaa106",
    ),
    "ASTRAL-Pro": Reference(
        "Zhang C, Scornavacca C, Molloy EK, Mirarab S",
        "2020",
        "ASTRAL-Pro: quartet-based species-tree inference despite paralogy. Mol Biol Evol 37:3292–3307. "
        "doi:10.1093/molbev/msaa139",
    ),
    "CASTLES-Pro": Reference(
        "Tabatabaee Y, Zhang C, Arasti S, Mirarab S",
        "2025",
        "Species tree branch length estimation despite incomplete lineage sorting, duplication, and loss. "
        "Genome Biol Evol 17:evaf200.",
    ),
    "network identifiability": Reference(
        "Solís-Lemus C, Ané C",
        "2016",
        "Inferring phylogenetic networks with maximum pseudolikelihood under incomplete lineage sorting. "
        "PLoS Genet 12:e1005896. doi:10.1371/journal.pgen.1005896",
    ),
    "DISCO": Reference(
        "Willson J, Roddur MS, Liu B, Zaharias P, Warnow T",
        "2022",
        "DISCO: species tree inference using multicopy gene family tree decomposition. Syst Biol 71:610. "
        "doi:10.1093/sysbio/syab070",
    ),
}


def short_citation(name: str) -> str:
    return f"{REFERENCES[name].short or REFERENCES[name].in_text} ({name})"


def with_references(text: str) -> tuple[str, list[str]]:
    """A text with its citations spelled out, and its references. Papers that would read alike get letters."""
    papers = {name: REFERENCES[name] for name in re.findall(CITATION, text) if name in REFERENCES}
    in_text = [paper.in_text for paper in papers.values()]
    for index, (name, paper) in enumerate(list(papers.items())):
        if in_text.count(paper.in_text) > 1:
            papers[name] = paper._replace(year=paper.year + "abcdef"[in_text[:index].count(paper.in_text)])
        text = text.replace(f"[@{name}]", f"({papers[name].in_text})")
    return text, sorted(map(str, papers.values()))
