package conformance_test

import (
	"testing"

	"github.com/ringway-p2p/ringway/routing/pon"
	"github.com/ringway-p2p/ringway/testnet/conformance"
)

// Make this a test of your own package, with your overlay in place of PON.
func ExampleRun() {
	_ = func(t *testing.T) { conformance.Run(t, pon.New()) }
}
