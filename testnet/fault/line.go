package fault

import "fmt"

// A Line is a host's way out to the network. Its zero value has no bound and loses nothing.
type Line struct {
	// Uplink is how many bits the host can send in a second, to all peers together.
	// Zero means no bound.
	Uplink int
	// Loss is the share of the host's outgoing packets that are lost, as in 0.02.
	Loss float64
}

// Validate returns an error if no line can be like this.
func (l Line) Validate() error {
	if l.Uplink < 0 {
		return fmt.Errorf("an uplink of %d bit/s: give a positive rate, or zero for no bound", l.Uplink)
	}
	if isShare := l.Loss >= 0 && l.Loss < 1; !isShare {
		return fmt.Errorf("a loss of %v: give a share of at least 0 and below 1, as in 0.02 for 2%%", l.Loss)
	}
	return nil
}
