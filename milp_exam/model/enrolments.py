"""Who sits what, as arrays."""

from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import runs, sittings_of
from milp_exam.model.records import Need
from milp_exam.problem.arrays import Bools, Ints, ints


def sizes(instance: InstanceData) -> Ints:
    return ints(len(exam.students) for exam in instance.exams)


def enrolments(instance: InstanceData, every_paper: bool = False) -> sparse.csr_array:
    """By exam × student. Of papers that are back to back, only a student's first counts."""
    own = [exam.students for exam in instance.exams]
    for run in () if every_paper else runs(instance):
        present: set[int] = set()
        for e in (e for paper in run for e in sittings_of(instance, paper)):
            own[e] = tuple(s for s in own[e] if s not in present)
            present.update(own[e])
    students = ints(chain.from_iterable(own))
    first = np.concatenate([[0], np.cumsum(ints(map(len, own)))])
    shape = len(instance.exams), len(instance.students)
    return sparse.csr_array((np.ones_like(students), students, first), shape=shape)


def shared_students(sits: sparse.csr_array) -> tuple[Ints, Ints]:
    """The edges of the conflict graph, sorted, and the students on each (36)."""
    shared = sparse.triu(sits @ sits.T, k=1, format="csr").sorted_indices().tocoo()
    return np.column_stack([shared.row, shared.col]).astype(np.int64), shared.data


def classes(sits: sparse.csr_array, fewest: int) -> tuple[Ints, sparse.coo_array]:
    """Each student's class, or −1 with under ``fewest`` exams, and by class × exam who sits it."""
    by_student, known = sits.T.tocsr().sorted_indices(), dict[bytes, int]()
    owner = ints(
        known.setdefault(by_student.indices[a:b].tobytes(), len(known)) if b - a >= fewest else -1
        for a, b in pairwise(by_student.indptr.tolist())
    )
    labels, first = np.unique(owner, return_index=True)
    return owner, by_student[first[labels >= 0]].tocoo()


def with_need(instance: InstanceData, need: Need) -> Bools:
    payers = np.zeros(len(instance.students), dtype=bool)
    payers[[student for student, own in instance.needs if own == need]] = True
    return payers


def first_parts(instance: InstanceData) -> Bools:
    """An exam that is divided into sittings counts, and pays for its period, once."""
    return np.array([exam.part < 2 for exam in instance.exams])
