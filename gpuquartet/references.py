"""The papers behind each method and measure, by the name in brackets in its short citation."""

from __future__ import annotations

from typing import NamedTuple


class Reference(NamedTuple):
    authors: str
    """Surnames with initials, separated by commas."""
    year: str
    rest: str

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
        "Yourdkhani S, Rhodes JA", "2020", "Bull Math Biol. doi:10.1007/s11538-020-00773-4"
    ),
    "wQFM": Reference(
        "Mahbub M, Wahab Z, Reaz R, Rahman MS, Bayzid MS",
        "2021",
        "wQFM: highly accurate genome-scale species tree estimation from weighted quartets. "
        "Bioinformatics 37:3734–3743. doi:10.1093/bioinformatics/btab428",
    ),
    "QFM": Reference("Reaz R, Bayzid MS, Rahman MS", "2014", "PLoS ONE. doi:10.1371/journal.pone.0104008"),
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
    "DISCO": Reference(
        "Willson J, Roddur MS, Liu B, Zaharias P, Warnow T",
        "2022",
        "DISCO: species tree inference using multicopy gene family tree decomposition. Syst Biol 71:610. "
        "doi:10.1093/sysbio/syab070",
    ),
}


class Bibliography:
    """The references that a text has cited."""

    def __init__(self) -> None:
        self._cited: dict[str, Reference] = {}

    def cite(self, name: str) -> str:
        reference = REFERENCES[name]
        # The one clash of authors and year; DISTIQUE is always cited first.
        if name == "DISTIQUE" or (name == "local posterior probabilities" and "DISTIQUE" in self._cited):
            reference = reference._replace(year=reference.year + ("a" if name == "DISTIQUE" else "b"))
        self._cited[name] = reference
        return f"({reference.in_text})"

    def entries(self) -> list[str]:
        return sorted(map(str, self._cited.values()))
