package line

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

const rtt = 100 * time.Millisecond

// echo returns an open connection to a peer that sends everything back, and does not shape its own side.
func echo(t *testing.T, own, other *Uplink) net.Conn {
	near, far := net.Pipe()
	go func() { _, _ = io.Copy(far, far) }()
	c := Shape(near, rtt, own, other)
	t.Cleanup(func() { _ = c.Close() })
	require.GreaterOrEqual(t, bounce(t, c, 1), (openingTrips+1)*rtt)
	return c
}

func bounce(t *testing.T, c net.Conn, size int) time.Duration {
	sent, got, began := make([]byte, size), make([]byte, size), time.Now()
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() { _, _ = c.Write(sent) }()
	_, err := io.ReadFull(c, got)
	require.NoError(t, err)
	require.True(t, bytes.Equal(sent, got))
	return time.Since(began)
}

func TestALineHasItsRoundTripAndItsRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := NewUplink(8_000_000, 0, 1)
		one, two := echo(t, shared, NewUplink(0, 0, 1)), echo(t, shared, NewUplink(0, 0, 1))
		require.Equal(t, rtt, bounce(t, one, 100))
		require.InDelta(t, 1.1, bounce(t, one, 1e6).Seconds(), 0.02)
		go func() { _, _ = two.Write(make([]byte, 2e6)) }()
		require.InDelta(t, 2.1, bounce(t, one, 1e6).Seconds(), 0.04, "two connections share the uplink")
	})
}

func TestLossDelaysAndSlows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, late := echo(t, NewUplink(0, 0.05, 1), NewUplink(0, 0, 1)), 0
		for range 1000 {
			if bounce(t, c, 100) >= rtt+minResend {
				late++
			}
		}
		require.InDelta(t, 50, late, 20)
		require.InDelta(t, 13.5, bounce(t, c, 1e6).Seconds(), 1, "77 KB/s, by Mathis")
	})
}

func TestTheOtherEndsLastWordsArrive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		c := Shape(near, rtt, NewUplink(0, 0, 1), NewUplink(0, 0, 1))
		defer c.Close()
		_, err := far.Write([]byte("bye"))
		require.NoError(t, err)
		require.NoError(t, far.Close())
		got, err := io.ReadAll(c)
		require.NoError(t, err)
		require.Equal(t, "bye", string(got))
	})
}

func TestUnits(t *testing.T) {
	for text, want := range map[string]Bandwidth{
		"2Mbit": 2e6, "2 Mbit/s": 2e6, "2mbps": 2e6, "2M": 2e6, "2000000": 2e6, "0.5Mb/s": 5e5, "1MB/s": 8e6, "64KiB": 8 << 16, "0": 0,
	} {
		var got Bandwidth
		require.NoError(t, got.Set(text), text)
		require.Equal(t, want, got, text)
	}
	for _, text := range []string{"", "2", "fast", "-1M", "1.2.3M"} {
		require.ErrorContains(t, new(Bandwidth).Set(text), "with its unit", text)
	}
	for _, text := range []string{"2%", "0.02", "2 %"} {
		var got Loss
		require.NoError(t, got.Set(text))
		require.InDelta(t, 0.02, float64(got), 1e-9)
	}
	for _, text := range []string{"2", "NaN", "-1%", "some"} {
		require.ErrorContains(t, new(Loss).Set(text), "like 2%", text)
	}
}

func FuzzUnits(f *testing.F) {
	f.Add("2Mbit")
	f.Add("2%")
	f.Fuzz(func(t *testing.T, text string) {
		if b := new(Bandwidth); b.Set(text) == nil {
			require.True(t, *b == 0 || *b >= MinBandwidth)
		}
		if l := new(Loss); l.Set(text) == nil {
			require.InDelta(t, 0.25, float64(*l), 0.25)
		}
	})
}
