package routing

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// sizeSamples is how many parts of the ring are asked for their estimates.
const sizeSamples = 9

var errNoEstimate = errors.New("no server has an estimate of the network's size: they have only just joined, or are of the first release")

// NetworkSize estimates the number of servers, from nine lookups. Up to 18 it is exact. Beyond
// that it is as a rule within a quarter, but where Oscar has moved peers to
// balance names it gives only the order of magnitude.
func (r *Router) NetworkSize(ctx context.Context) (int, error) {
	var (
		lookups sync.WaitGroup
		sizes   = make([]int, sizeSamples)
		errs    = make([]error, sizeSamples)
		offset  = rand.Uint64()
	)
	for i := range sizes {
		lookups.Go(func() {
			request := &pb.Request{Kind: &pb.Request_Locate{Locate: &pb.Locate{WantsSize: true}}}
			result, err := r.requestAt(ctx, overlay.At(offset+uint64(i)*(math.MaxUint64/sizeSamples)), request)
			sizes[i], errs[i] = int(min(result.GetLocated().GetSize(), math.MaxInt32)), err
		})
	}
	lookups.Wait()
	if sizes = slices.DeleteFunc(sizes, func(size int) bool { return size == 0 }); len(sizes) == 0 {
		return 0, cmp.Or(cmp.Or(errs...), errNoEstimate)
	}
	if err := r.cutOff(); err != nil {
		return 0, err
	}
	// No few peers can move the median.
	slices.Sort(sizes)
	return sizes[len(sizes)/2], nil
}
