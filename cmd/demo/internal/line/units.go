package line

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
)

// MinBandwidth is in bits a second. On less, no handshake ends in time.
const MinBandwidth = 64_000

// A Bandwidth is in bits a second, or 0 for no bound. It is a flag's value.
type Bandwidth int

var bandwidthForm = regexp.MustCompile(`^([0-9.]+) ?([kKmMgG]?)(i?)(b|B|(?i:bits?|bytes?))?(?:ps|/s)?$`)

// Set takes a small b for bits and a capital one for bytes.
func (b *Bandwidth) Set(text string) error {
	parts := bandwidthForm.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return errors.New("give a rate with its unit, like 2Mbit, 500kbps or 1MB/s")
	}
	bits, err := strconv.ParseFloat(parts[1], 64)
	step := 1000.0
	if parts[3] != "" {
		step = 1024
	}
	if parts[2] != "" {
		for range strings.Index("kmg", strings.ToLower(parts[2])) + 1 {
			bits *= step
		}
	}
	if parts[4] == "B" || strings.HasPrefix(strings.ToLower(parts[4]), "byte") {
		bits *= 8
	}
	if err != nil || bits != 0 && bits < MinBandwidth || bits > 1e12 {
		return errors.New("give a rate from 64kbit to 1000Gbit, with its unit, or 0 for no bound")
	}
	*b = Bandwidth(bits)
	return nil
}

func (b Bandwidth) String() string {
	if b == 0 {
		return "0"
	}
	return strconv.FormatFloat(float64(b)/1e6, 'f', -1, 64) + "Mbit/s"
}

// Type is for the help text.
func (Bandwidth) Type() string { return "RATE" }

// A Loss is a share of packets. It is a flag's value.
type Loss float64

// Set takes 2% or 0.02.
func (l *Loss) Set(text string) error {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	share, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		share /= 100
	}
	if inRange := share >= 0 && share <= 0.5; err != nil || !inRange {
		return errors.New("give a share of up to a half, like 2% or 0.02")
	}
	*l = Loss(share)
	return nil
}

func (l Loss) String() string {
	if l == 0 {
		return "0"
	}
	return strconv.FormatFloat(100*float64(l), 'g', 4, 64) + "%"
}

// Type is for the help text.
func (Loss) Type() string { return "SHARE" }
