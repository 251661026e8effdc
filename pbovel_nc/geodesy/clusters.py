"""Groups the points that stand at one site, by single-linkage clustering."""

import numpy as np

from ..errors import import_extra
from ..fields import Array


def find_groups(points: Array, radius: float) -> Array:
    """Number each point by its group: the points that a chain of steps within `radius` joins.

    A list of all pairs within `radius` would grow with the square of a crowd. So space is cut
    into cubes whose diagonal is `radius`. The points of a cube are in one group without a test,
    and it remains to find which cubes are linked.
    """
    spatial = import_extra("scipy.spatial", "fields")
    places, place_of_point = np.unique(points, axis=0, return_inverse=True)
    corners = np.floor(places / (radius / np.sqrt(3)))
    cubes, cube_of_place = np.unique(corners, axis=0, return_inverse=True)
    cube_of_place = cube_of_place.ravel()
    # Points within the radius are at most two cubes apart along each axis.
    cube_pairs = spatial.cKDTree(cubes).query_pairs(2, p=np.inf, output_type="ndarray")

    # In a crowd, a sample of the points finds most links, and saves searching among them all.
    sample = _sample_each_cube(cube_of_place)
    links = _find_links(places[sample], cube_of_place[sample], cube_pairs, radius)
    group_of_cube = _number_linked_cubes(links, len(cubes))

    is_unlinked = group_of_cube[cube_pairs[:, 0]] != group_of_cube[cube_pairs[:, 1]]
    further_links = _find_links(places, cube_of_place, cube_pairs[is_unlinked], radius)
    group_of_cube = _number_linked_cubes(np.concatenate([links, further_links]), len(cubes))
    return np.asarray(group_of_cube[cube_of_place][place_of_point.ravel()])


def _sample_each_cube(cube_of_point: Array) -> Array:
    """The indices of each cube's first and last point."""
    _, firsts = np.unique(cube_of_point, return_index=True)
    _, from_the_end = np.unique(cube_of_point[::-1], return_index=True)
    return np.union1d(firsts, len(cube_of_point) - 1 - from_the_end)


def _find_links(points: Array, cube_of_point: Array, cube_pairs: Array, radius: float) -> Array:
    """The pairs of cubes that have two points within `radius` of each other."""
    spatial = import_extra("scipy.spatial", "fields")
    searching, target_cubes = _points_of_cube_pairs(cube_of_point, cube_pairs)
    # A fourth coordinate sets the cubes further apart than the radius. One tree can then find
    # the nearest point in any given cube.
    spacing = 2 * radius
    tree = spatial.cKDTree(np.column_stack([points, cube_of_point * spacing]))
    queries = np.column_stack([points[searching], target_cubes * spacing])
    gaps, _ = tree.query(queries, distance_upper_bound=radius)
    tested_pairs = np.column_stack([cube_of_point[searching], target_cubes])
    return np.asarray(tested_pairs[np.isfinite(gaps)])


def _number_linked_cubes(links: Array, count: int) -> Array:
    """Number the cubes so that linked ones share a number."""
    sparse = import_extra("scipy.sparse", "fields")
    graphs = import_extra("scipy.sparse.csgraph", "fields")
    matrix = sparse.coo_array((np.ones(len(links), bool), tuple(links.T)), (count, count))
    _, numbers = graphs.connected_components(matrix, directed=False)
    return np.asarray(numbers)


def _points_of_cube_pairs(cube_of_point: Array, cube_pairs: Array) -> tuple[Array, Array]:
    """Every point in the first cube of each pair, and beside it the pair's second cube."""
    sparse = import_extra("scipy.sparse", "fields")
    count = len(cube_of_point)
    # This matrix has a row for each cube, which marks the cube's points.
    members = sparse.csr_array((np.ones(count, bool), (cube_of_point, np.arange(count))))
    pair_numbers, points = members[cube_pairs[:, 0]].nonzero()
    return points, cube_pairs[pair_numbers, 1]
