package catalogue

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Names returns the names of [All], in its order.
func Names() (names []string) {
	for _, e := range entries {
		names = append(names, e.name)
	}
	return names
}

// Help lists the overlays, and an example of each add-on, for a help text.
func Help() string {
	var plain, examples []string
	for _, e := range entries {
		if e.build != nil {
			plain = append(plain, e.name)
		} else {
			examples = slices.Insert(examples, 0, e.name)
		}
	}
	return strings.Join(plain, ", ") + "; with an add-on after a plus: " + strings.Join(examples, ", ")
}

// Named returns the overlay for what a user gave to --overlay: a name, and any
// add-ons, each after a plus.
func (s Settings) Named(name string) (overlay.Overlay, error) {
	parts := strings.Split(name, "+")
	i := slices.Index(Names(), parts[0])
	if i < 0 {
		return nil, fmt.Errorf("there is no overlay %q: give --overlay one of %s", parts[0], Help())
	}
	o := entries[i].build(s)
	for _, addOn := range parts[1:] {
		over, ok := addOns[addOn]
		if !ok {
			known, last := slices.Sorted(maps.Keys(addOns)), len(addOns)-1
			return nil, fmt.Errorf("there is no add-on %q: give %s or %s after the plus", addOn, strings.Join(known[:last], ", "), known[last])
		}
		o = over(o, s)
	}
	return o, nil
}

// IsSupervised reports whether the named overlay needs a supervisor.
func IsSupervised(name string) bool { return strings.HasPrefix(name, "supervised-") }
