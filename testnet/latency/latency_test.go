package latency

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func seededModels(t testing.TB, seed uint64) map[string]Model {
	measured, err := ReadMatrix(strings.NewReader("0,10,80\n30,0,50\n90,55,0\n"), seed)
	require.NoError(t, err)
	return map[string]Model{"geographic": Geographic(seed), "matrix": measured}
}

func allPairs(m Model, hosts int) []time.Duration {
	var rtts []time.Duration
	for a := range hosts {
		for b := range a {
			rtts = append(rtts, m.RTT(a, b))
		}
	}
	return rtts
}

func TestModelsKeepTheContract(t *testing.T) {
	models := seededModels(t, 1)
	models["uniform"] = Uniform(time.Millisecond)
	hosts := []int{0, 1, 2, 3, 4, 99_999, math.MaxInt}

	for name, m := range models {
		t.Run(name, func(t *testing.T) {
			for _, a := range hosts {
				for _, b := range hosts {
					require.Equal(t, m.RTT(a, b), m.RTT(b, a))
					require.Equal(t, a != b, m.RTT(a, b) > 0)
				}
			}
			require.Zero(t, testing.AllocsPerRun(10, func() { m.RTT(7, 99_999) }))
		})
	}
}

func TestTheSeedAloneDecidesTheNetwork(t *testing.T) {
	same, other := seededModels(t, 1), seededModels(t, 2)
	for name, m := range seededModels(t, 1) {
		require.Equal(t, allPairs(m, 20), allPairs(same[name], 20), name)
		require.NotEqual(t, allPairs(m, 20), allPairs(other[name], 20), name)
	}
}

func TestUniformIsNeverNegative(t *testing.T) {
	require.Zero(t, Uniform(-time.Second).RTT(0, 1))
}

func TestGeographicResemblesTheInternet(t *testing.T) {
	for seed := range uint64(5) {
		rtts := allPairs(Geographic(seed), 300)
		slices.Sort(rtts)
		require.GreaterOrEqual(t, rtts[0], 2*time.Millisecond)
		require.Less(t, rtts[len(rtts)/100], 15*time.Millisecond, "some hosts share a metro")
		require.InDelta(t, 125, rtts[len(rtts)/2].Milliseconds(), 25)
		require.Less(t, rtts[len(rtts)-1], 460*time.Millisecond)
	}
}

func TestGreatCircleFromLondonToNewYork(t *testing.T) {
	require.InDelta(t, 5570, pointAt(51.5, -0.1).kmTo(pointAt(40.7, -74)), 20)
}

func TestMatrixAveragesDirectionsAndAddsLastMiles(t *testing.T) {
	m, err := ReadMatrix(strings.NewReader("0,100\n300,0\n"), 1)
	require.NoError(t, err)

	rtts := allPairs(m, 100)
	apart := 0
	for _, rtt := range rtts {
		if rtt > 100*time.Millisecond {
			rtt -= 200 * time.Millisecond
			apart++
		}
		require.GreaterOrEqual(t, rtt, 2*time.Millisecond)
		require.LessOrEqual(t, rtt, 10*time.Millisecond)
	}
	require.InEpsilon(t, len(rtts)/2, apart, 0.1, "hosts spread over both sites")
}

func BenchmarkRTT(b *testing.B) {
	for name, m := range seededModels(b, 1) {
		b.Run(name, func(b *testing.B) {
			for i := 0; b.Loop(); i++ {
				m.RTT(i%100_000, i%99_991)
			}
		})
	}
}
