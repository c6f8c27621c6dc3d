// Package conformance checks that an overlay does its part for a Ringway router.
//
//	func TestConformance(t *testing.T) { conformance.Run(t, myoverlay.New()) }
package conformance

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet"
)

const (
	loopbackHosts, simulatedHosts = 8, 16
	// holders are few, or on so few hosts most requests would not need the overlay.
	holders = 3
)

// Run tests an overlay on real hosts, over loopback and in virtual time, and on
// a few hundred peers in the simulator. Do not call it inside a synctest bubble.
func Run(t *testing.T, o overlay.Overlay) {
	t.Helper()
	runQuickChecks(t, o)
	t.Run("nothing is lost as hosts come and go", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			onHosts(t, o, testnet.Config{Hosts: simulatedHosts, Links: testnet.InMemory},
				(*trial).write, (*trial).read, (*trial).churn, (*trial).read, (*trial).partition, (*trial).read)
		})
	})
}

func runQuickChecks(t *testing.T, o overlay.Overlay) {
	for _, c := range simulatorChecks {
		t.Run(c.name, func(t *testing.T) {
			if err := c.check(o); err != nil {
				t.Fatal(err)
			}
		})
	}
	t.Run("every operation works over loopback", func(t *testing.T) {
		onHosts(t, o, testnet.Config{Hosts: loopbackHosts, Links: testnet.Loopback}, (*trial).write, (*trial).read)
	})
}

func onHosts(t *testing.T, o overlay.Overlay, config testnet.Config, steps ...func(*trial, context.Context) error) {
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Minute)
	defer cancel()
	config.Seed = 1
	config.RouterOptions = []routing.Option{
		routing.WithOverlay(o), routing.WithHolders(holders), routing.WithValidator("test", fixture.NoPreference{}),
	}
	net, err := testnet.New(ctx, config)
	if err != nil {
		t.Fatal(err)
	}
	defer net.Close()
	trial := &trial{net: net}
	for i, step := range steps {
		if err := step(trial, ctx); err != nil {
			t.Fatalf("step %d: %v", i+1, err)
		}
	}
}
