package station

import (
	"strings"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
)

// Namespace is where every peer of the demo takes values.
const Namespace = "demo"

// Namespaces has a router take any value in these namespaces and in the demo's, where the later write wins.
func Namespaces(more ...string) (options []routing.Option) {
	for _, name := range append([]string{Namespace}, more...) {
		// These have rules, which must stay.
		if name = strings.Trim(name, "/"); name != "ipns" && name != "pk" {
			options = append(options, routing.WithValidator(name, fixture.NoPreference{}))
		}
	}
	return options
}
