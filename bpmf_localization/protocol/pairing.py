"""A step's differences (TDoA) as links: one for each anchor, against one other anchor.

So each anchor has its own errors and its own label, as with ranges. A ring of pairs or pairs with
one common anchor are all used. Of more pairs, those with the most samples tie the anchors together.
"""

from collections import defaultdict
from collections.abc import Mapping

Pair = tuple[str, str]


def partners(samples: Mapping[Pair, int]) -> dict[str, str]:
    """Each anchor's partner, from the number of samples of each pair.

    A depth-first walk gives each anchor the one that it was reached from. The anchor at which a
    walk began gets a pair that is left over, or else shares one.
    """
    others: dict[str, list[str]] = defaultdict(list)
    for a, b in sorted(samples, key=lambda pair: (-samples[pair], pair)):
        others[a].append(b)
        others[b].append(a)
    chosen: dict[str, str] = {}
    for first in sorted(others):
        if first in chosen:
            continue
        chosen[first], path = "", [first]
        while path:
            if (further := next((id for id in others[path[-1]] if id not in chosen), None)) is None:
                path.pop()
            else:
                chosen[further] = path[-1]
                path.append(further)
        chosen[first] = next((id for id in others[first] if chosen[id] != first), others[first][0])
    return chosen
