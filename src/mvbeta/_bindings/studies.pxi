GAUSSIAN, PLACKETT, FGM, SARMANOV = MVB_GAUSSIAN, MVB_PLACKETT, MVB_FGM, MVB_SARMANOV
CELLS = -1
EXACTLY, CLOSELY, ROUGHLY, GIVEN_X = MVB_EXACTLY, MVB_CLOSELY, MVB_ROUGHLY, MVB_GIVEN_X


def studies(int kind, int how, const double[:, ::1] members, const double[:, ::1] counts,
            double[:, ::1] out, double[:, :, :, ::1] points=None):
    """The log-likelihood of each study under each member, and draws in place of any `points`."""
    cdef int status = MVB_OK
    cdef Py_ssize_t i
    cdef size_t n = counts.shape[0], draws = 0 if points is None else points.shape[2]
    cdef double *drawn = NULL
    with nogil:
        for i in range(members.shape[0]):
            if draws:
                drawn = &points[i, 0, 0, 0]
            if kind < 0:
                status |= mvb_cell_studies(&members[i, 0], how, n, &counts[0, 0], &out[i, 0],
                                           draws, drawn)
            else:
                status |= mvb_coupled_studies(kind, &members[i, 0], how, n, &counts[0, 0],
                                              &out[i, 0], draws, drawn)
    return status
