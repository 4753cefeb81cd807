"""The enrolments of an instance as arrays: exam sizes, the conflict graph and student classes."""

from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from milp_exam.model.instance_data import InstanceData
from milp_exam.model.papers import runs
from milp_exam.model.records import Need
from milp_exam.problem.arrays import Bools, Ints, ints


def sizes(instance: InstanceData) -> Ints:
    """Return the seats that each exam needs, which is its number of students if it has any."""
    return ints(exam.headcount for exam in instance.exams)


def enrolments(instance: InstanceData, every_paper: bool = False) -> sparse.csr_array:
    """Return the 0/1 matrix of enrolments, by exam × student.

    Of papers that are sat back to back, only a student's first is entered, so that the papers do
    not clash. With ``every_paper``, all are entered.
    """
    enrolled = [exam.students for exam in instance.exams]
    for run in () if every_paper else runs(instance):
        present: set[int] = set()
        for e in (e for paper in run for e in instance.sittings_of(paper)):
            enrolled[e] = tuple(s for s in enrolled[e] if s not in present)
            present.update(enrolled[e])
    students = ints(chain.from_iterable(enrolled))
    first = np.concatenate([[0], np.cumsum(ints(map(len, enrolled)))])
    shape = len(instance.exams), len(instance.students)
    return sparse.csr_array((np.ones_like(students), students, first), shape=shape)


def shared_students(sits: sparse.csr_array) -> tuple[Ints, Ints]:
    """Return the conflict graph's edges, sorted, and the number of students shared on each.

    ``sits`` is the exam × student matrix of enrolments. See equation 36 of McCollum et al. (2008).
    """
    shared = sparse.triu(sits @ sits.T, k=1, format="csr").sorted_indices().tocoo()
    return np.column_stack([shared.row, shared.col]).astype(np.int64), shared.data


def classes(sits: sparse.csr_array, fewest: int) -> tuple[Ints, sparse.coo_array]:
    """Sort students into classes, whose members sit the same exams in the enrolments ``sits``.

    Return each student's class, and a class × exam matrix of the exams that each class sits. A
    student with fewer than ``fewest`` exams is in no class, and gets −1.
    """
    by_student, known = sits.T.tocsr().sorted_indices(), dict[bytes, int]()
    owner = ints(
        known.setdefault(by_student.indices[a:b].tobytes(), len(known)) if b - a >= fewest else -1
        for a, b in pairwise(by_student.indptr.tolist())
    )
    labels, first = np.unique(owner, return_index=True)
    return owner, by_student[first[labels >= 0]].tocoo()


def with_need(instance: InstanceData, need: Need) -> Bools:
    """Mark the students who have this ``need``."""
    payers = np.zeros(len(instance.students), dtype=bool)
    payers[[student for student, stated in instance.needs if stated == need]] = True
    return payers


def first_parts(instance: InstanceData) -> Bools:
    """Mark the exams that are undivided or are the first sitting of a divided exam.

    Only these are counted and pay for their period, so that a divided exam does so once.
    """
    return np.array([exam.is_first for exam in instance.exams])
