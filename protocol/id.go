// Package protocol defines what Ringway peers say to each other: protocol IDs,
// bounded frames and signed records. Applications do not need it; it is for
// those who write another implementation, or a tool that reads the traffic.
package protocol

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/libp2p/go-libp2p/core/protocol"
)

const (
	idPrefix  = "/ringway/"
	idVersion = "1.0.0"
)

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._+-]{0,63}$`)

// ID returns the protocol ID of a network on an overlay.
func ID(network, overlay string) (protocol.ID, error) {
	const rule = "use 1 to 64 ASCII letters and digits, with . _ + or - after the first"
	if !validName.MatchString(network) {
		return "", fmt.Errorf("network name %q cannot be part of a protocol ID: %s", network, rule)
	}
	if !validName.MatchString(overlay) {
		return "", fmt.Errorf("overlay name %q cannot be part of a protocol ID: %s", overlay, rule)
	}
	return protocol.ID(idPrefix + network + "/" + overlay + "/" + idVersion), nil
}

// ParseID is the inverse of [ID]. It reports false for any other protocol.
func ParseID(id protocol.ID) (network, overlay string, ok bool) {
	network, rest, _ := strings.Cut(strings.TrimPrefix(string(id), idPrefix), "/")
	overlay, _, _ = strings.Cut(rest, "/")
	if again, err := ID(network, overlay); err != nil || again != id {
		return "", "", false
	}
	return network, overlay, true
}
