package membership

import "math"

// maxSize is beyond any real ring.
const maxSize = math.MaxInt32

// EstimateSize goes by how closely the node's neighbours sit, unless they are the whole ring.
// Its standard error is a quarter where positions are random.
func (r *Ring) EstimateSize() int {
	if r.leafSet.whole || r.Alone() {
		return len(r.neighbours) + 1
	}
	share := float64(max(r.leafSet.last.Fraction()-r.leafSet.first.Fraction(), 1)) / (1 << 64)
	return max(int(min(float64(len(r.neighbours))/share, maxSize)), len(r.neighbours)+1)
}
