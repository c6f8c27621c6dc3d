// Package protocol defines what Ringway peers say to each other: protocol IDs,
// bounded frames and signed records. Applications do not need it; it is for
// those who write another implementation, or a tool that reads the traffic.
package protocol

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/protocol"
)

const (
	idPrefix  = "/ringway/"
	idVersion = "1.0.0"
)

// maxNetworkName bounds a name of several parts.
const maxNetworkName = 200

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._+-]{0,63}$`)

// ID returns the protocol ID of a network on an overlay. A network's name may have several
// parts with slashes between them. A slash at either end of it is dropped.
func ID(network, overlay string) (protocol.ID, error) {
	const rule = "use 1 to 64 ASCII letters and digits, with . _ + or - after the first"
	name := strings.TrimSuffix(strings.TrimPrefix(network, "/"), "/")
	if len(name) > maxNetworkName || slices.ContainsFunc(strings.Split(name, "/"), func(part string) bool { return !validName.MatchString(part) }) {
		return "", fmt.Errorf("network name %q cannot be part of a protocol ID: %s, or such parts with slashes between them, up to %d bytes in all",
			network, rule, maxNetworkName)
	}
	if !validName.MatchString(overlay) {
		return "", fmt.Errorf("overlay name %q cannot be part of a protocol ID: %s", overlay, rule)
	}
	return protocol.ID(idPrefix + name + "/" + overlay + "/" + idVersion), nil
}

// ParseID is the inverse of [ID]. It reports false for any other protocol.
func ParseID(id protocol.ID) (network, overlay string, ok bool) {
	network, overlay = path.Split(strings.TrimSuffix(strings.TrimPrefix(string(id), idPrefix), "/"+idVersion))
	if again, err := ID(network, overlay); err != nil || again != id {
		return "", "", false
	}
	return strings.TrimSuffix(network, "/"), overlay, true
}
