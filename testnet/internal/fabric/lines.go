package fabric

import (
	"errors"
	"sync"

	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/internal/shaper"
)

// lines are the hosts' shapers. They go by number, and so outlast a restart.
type lines struct {
	seed uint64

	mu      sync.Mutex
	shapers map[int]*shaper.Shaper
}

func newLines(seed uint64) *lines { return &lines{seed: seed, shapers: map[int]*shaper.Shaper{}} }

func (l *lines) of(host int) *shaper.Shaper {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.shapers[host] == nil {
		l.shapers[host] = shaper.New(l.seed, host)
	}
	return l.shapers[host]
}

// CheckLine returns an error if a host on this kind of link cannot have the line.
func (k Kind) CheckLine(line fault.Line) error {
	if line != (fault.Line{}) && !k.Simulated() {
		return errors.New("loopback links have no line to narrow or make lossy: use InMemory, SimulatedQUIC or SimulatedTCP")
	}
	return line.Validate()
}

// SetLine gives host i a line. The host need not be running, or made yet.
func (f *Fabric) SetLine(i int, line fault.Line) error {
	if err := f.config.Kind.CheckLine(line); err != nil {
		return err
	}
	f.lines.of(i).Set(line)
	return nil
}
