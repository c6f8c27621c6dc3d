package race

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

const (
	// homeVersion is courseVersion for what only the home lines have.
	homeVersion = 1

	// capacityCopies is how often a value must cross a line, by the yardstick of loads.
	capacityCopies = 9
	maxValueBytes  = 256 << 10
	// maxOfferedBytes bounds a run's memory: a writer may keep every value that it is given.
	maxOfferedBytes = 4e9

	lookupEvery  = 250 * time.Millisecond
	homeDeadline = 30 * time.Second // for a put or a lookup
)

// homeParameters are what a user chooses of the home lines, besides the first course's.
type homeParameters struct {
	line       fault.Line
	valueBytes int
	span       time.Duration // of the arrivals
	loads      string        // multiples of the capacity, separated by commas
}

// homeCourse is everything that the contenders on home lines have in common.
type homeCourse struct {
	homeParameters
	// stage has the hosts, links and bootstrap peers.
	stage *course

	multiples                 []float64
	quietLookups, busyLookups []arrival
}

// An arrival is a job, and when it starts, whatever has become of the earlier ones.
type arrival struct {
	job
	at time.Duration
}

func newHomeCourse(stage parameters, p homeParameters) (*homeCourse, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	c := &homeCourse{homeParameters: p}
	stage.ops = int(p.span / lookupEvery)
	var err error
	if c.stage, err = newCourse(stage); err != nil {
		return nil, err
	}
	if err := c.parseLoads(); err != nil {
		return nil, err
	}
	random := rand.New(rand.NewPCG(stage.seed, 2))
	c.quietLookups, c.busyLookups = c.drawLookups(random, "quiet"), c.drawLookups(random, "busy")
	return c, nil
}

func (p homeParameters) check() error {
	switch err := p.line.Validate(); {
	case err != nil:
		return fmt.Errorf("-uplink or -loss: %w", err)
	case p.line.Uplink == 0:
		return fmt.Errorf("-uplink is 0, but loads are multiples of what it carries; use a rate such as %d", homeUplink)
	case p.valueBytes < 1 || p.valueBytes > maxValueBytes:
		return fmt.Errorf("-value is %d; use 1 to %d", p.valueBytes, maxValueBytes)
	case p.span < time.Second || p.span > time.Hour:
		return fmt.Errorf("-span is %v; use 1s to 1h", p.span)
	}
	return nil
}

func (c *homeCourse) parseLoads() error {
	for field := range strings.SplitSeq(c.loads, ",") {
		load, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if rises := load > 0 && (len(c.multiples) == 0 || load > c.multiples[len(c.multiples)-1]); err != nil || !rises {
			return fmt.Errorf("-loads has %q; use rising numbers above 0, as in 0.5,1,2", field)
		}
		if offered := load * c.capacity() * c.span.Seconds(); offered > maxOfferedBytes || offered/float64(c.valueBytes) > maxOps {
			return fmt.Errorf("a load of %g offers over %g GB or %d values; lower -loads, -span, -uplink or -hosts", load, maxOfferedBytes/1e9, maxOps)
		}
		c.multiples = append(c.multiples, load)
	}
	return nil
}

// capacity is the bytes of values that all lines together can carry in a second.
func (c *homeCourse) capacity() float64 {
	return float64(c.stage.hosts) * float64(c.line.Uplink) / 8 / capacityCopies
}

func (c *homeCourse) drawLookups(random *rand.Rand, kind string) (lookups []arrival) {
	for i, j := range c.stage.drawJobs(random, kind, random.Perm(c.stage.hosts)) {
		lookups = append(lookups, arrival{j, time.Duration(i) * lookupEvery})
	}
	return lookups
}

// puts arrive as a Poisson process, at random hosts.
func (c *homeCourse) puts(load float64) (puts []arrival) {
	random := rand.New(rand.NewPCG(c.stage.seed, 3))
	perSecond := load * c.capacity() / float64(c.valueBytes)
	for at := random.ExpFloat64() / perSecond; at < c.span.Seconds(); at += random.ExpFloat64() / perSecond {
		j := job{key: fmt.Sprintf("put-%d-%d", c.stage.seed, len(puts)), writer: random.IntN(c.stage.hosts)}
		puts = append(puts, arrival{j, time.Duration(at * float64(time.Second))})
	}
	return puts
}

// valueOf is made afresh each time, so that the course holds no values. It cannot be compressed.
func (c *homeCourse) valueOf(j job) []byte {
	value := make([]byte, c.valueBytes)
	_, _ = rand.NewChaCha8(sha256.Sum256([]byte(j.key))).Read(value) // It cannot fail.
	return value
}

// id names one load of the course by all that decides its figures.
func (c *homeCourse) id(load float64) string {
	return fmt.Sprintf("home%d_%s_%dbps_%gloss_%dbytes_%v_%gload", homeVersion, c.stage.id(), c.line.Uplink, c.line.Loss, c.valueBytes, c.span, load)
}
