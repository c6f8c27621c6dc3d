package latency

import (
	"math"
	"time"
)

const (
	earthRadiusKm = 6371
	// Light in fibre covers 200 km a millisecond, and has to come back.
	roundTripMicrosPerKm = 10
	// scatterKm is how far a host may lie from its metro's centre, along each axis.
	scatterKm = 150

	// Cables do not follow great circles. Most of the detour is shared by all
	// paths between two metros; the rest depends on the two hosts' providers.
	// Both let some triples break the triangle inequality, as real ones do.
	leastInflation = 1.3
	metroInflation = 0.7
	hostInflation  = 0.2
)

// Geographic returns a model that scatters hosts round the world's large
// metropolitan areas, roughly in proportion to the internet users near each.
//
// A round trip is the great-circle distance at the speed of light in fibre,
// inflated 1.3 to 2.2 times depending on the pair, plus a last mile of 1 to
// 5 ms for each host. The median is about 125 ms.
func Geographic(seed uint64) Model {
	d := dice(seed)
	g := &geographic{hosts: dice(d.roll()), metroRoutes: dice(d.roll()), hostRoutes: dice(d.roll())}
	for i, m := range metros {
		g.centres = append(g.centres, pointAt(m.latitude, m.longitude))
		for range m.weight {
			g.lottery = append(g.lottery, i)
		}
	}
	return g
}

type geographic struct {
	hosts, metroRoutes, hostRoutes dice

	centres []point // by metro
	lottery []int   // each metro, repeated by its weight
}

func (g *geographic) RTT(a, b int) time.Duration {
	if a == b {
		return 0
	}
	a, b = min(a, b), max(a, b)
	from, to := g.locate(a), g.locate(b)

	metroRoute := g.metroRoutes.of(min(from.metro, to.metro)).of(max(from.metro, to.metro))
	hostRoute := g.hostRoutes.of(a).of(b)
	inflation := leastInflation + metroInflation*metroRoute.fraction() + hostInflation*hostRoute.fraction()

	fibre := time.Duration(from.kmTo(to.point)*inflation*roundTripMicrosPerKm) * time.Microsecond
	return from.lastMile + fibre + to.lastMile
}

type location struct {
	point
	metro    int
	lastMile time.Duration
}

func (g *geographic) locate(host int) location {
	d := g.hosts.of(host)
	metro := g.lottery[d.below(len(g.lottery))]
	p := g.centres[metro]
	for axis := range p {
		p[axis] += (2*d.fraction() - 1) * scatterKm / earthRadiusKm
	}
	return location{point: p, metro: metro, lastMile: d.lastMile()}
}

// point is a place on or near the unit sphere.
type point [3]float64

func pointAt(latitude, longitude float64) point {
	sinLat, cosLat := math.Sincos(latitude * math.Pi / 180)
	sinLon, cosLon := math.Sincos(longitude * math.Pi / 180)
	return point{cosLat * cosLon, cosLat * sinLon, sinLat}
}

// kmTo returns the great-circle distance to q.
func (p point) kmTo(q point) float64 {
	x, y, z := p[0]-q[0], p[1]-q[1], p[2]-q[2]
	halfChord := math.Sqrt(x*x+y*y+z*z) / 2
	return 2 * earthRadiusKm * math.Asin(min(halfChord, 1))
}
