package pon

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestEachPositionLiesInItsCellAndNoOther(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := newGrid(overlay.At(rapid.Uint64().Draw(t, "self")), rapid.IntRange(2, maxBase).Draw(t, "base"))
		p := overlay.At(g.origin + rapid.Uint64Min(maxBase).Draw(t, "distance"))
		for i := range len(g.widths) * (g.base - 1) {
			if g.stretch(i).Contains(p.Fraction()) != (i == g.index(g.distance(p))) {
				t.Fatalf("cell %d is %x", i, g.stretch(i))
			}
		}
	})
}

func TestCellsAreThePapersIntervals(t *testing.T) {
	g := newGrid(overlay.At(0), 4)
	for index, start := range []float64{1. / 4, 2. / 4, 3. / 4, 1. / 16, 2. / 16, 3. / 16, 1. / 64} {
		require.InDelta(t, start, float64(g.stretch(index).First)/(1<<64), 1e-12)
	}
}

func TestSamplesSurviveTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sent := sample{
			Stretch: fraction.Stretch{First: rapid.Uint64().Draw(t, "first"), Last: rapid.Uint64().Draw(t, "last")},
			near:    ping.ParseLabel(string(rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "label"))),
			below:   time.Duration(rapid.Uint32().Draw(t, "below")) * time.Microsecond,
			except:  rapid.SliceOfN(rapid.Make[mark](), 1, maxMeasured).Draw(t, "except"),
		}
		body := sent.encode()
		received, err := decodeSample(body)
		require.NoError(t, err)
		require.Equal(t, sent, received)

		_, err = decodeSample(body[:rapid.IntRange(0, 36).Draw(t, "cut")])
		require.ErrorIs(t, err, errBadQuestion)
	})
}
