package compat

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// A member is a peer that keeps its key, port and datastore from one process to
// the next. Each runs the program in internal/peer.
type member struct {
	*process
	name, id, listen string
	flags            []string
}

func buildPeer(t *testing.T) builds {
	folder, err := filepath.Abs(filepath.Join("internal", "peer"))
	require.NoError(t, err)
	files, err := filepath.Glob(filepath.Join(folder, "*.go"))
	require.NoError(t, err)
	return build(t, files...)
}

func newMember(t *testing.T, name string, flags ...string) *member {
	listen := lastingAddress(t)
	return &member{name: name, listen: listen, flags: append(flags, "-name", name, "-listen", listen, "-data", t.TempDir())}
}

func (m *member) start(t *testing.T, binary string, flags ...string) {
	m.process = launch(t, binary, append(flags, m.flags...)...)
	m.id = string(m.readLine())
}

func (m *member) leave() {
	require.NoError(m.t, m.input.Close())
	require.NoError(m.t, m.command.Wait())
}

// info is the member as others should find it.
func (m *member) info() string { return fmt.Sprintf("%s [%s]", m.id, m.listen) }

func (m *member) try(command string) ([]string, error) {
	_, err := fmt.Fprintln(m.input, command)
	require.NoError(m.t, err)
	var reply struct {
		Found []string
		Error string
	}
	require.NoError(m.t, json.Unmarshal(m.readLine(), &reply))
	if reply.Error != "" {
		err = errors.New(reply.Error)
	}
	return reply.Found, err
}

var portsTried atomic.Int32

// lastingAddress has a free port from below those that systems hand out, so that
// nothing else gets it while its peer is down.
func lastingAddress(t *testing.T) string {
	for range 1000 {
		port := 10_000 + (os.Getpid()*128+int(portsTried.Add(1)))%10_000
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			require.NoError(t, listener.Close())
			return fmt.Sprint("/ip4/127.0.0.1/tcp/", port)
		}
	}
	require.FailNow(t, "no port is free")
	return ""
}
