package lab

import (
	"context"
	"errors"
	"io"
	"net"
	"net/rpc"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// A Host is the lab's handle on one of its hosts.
type Host struct {
	// Index counts from 0 in order of starting.
	Index   int
	ID      peer.ID
	Address string
	// PID is 0 for a host in the lab's own process.
	PID int

	client *rpc.Client
	kill   func()
	ended  chan struct{}
	// overdue counts the calls of [ask] that it has yet to answer, and that nobody waits for.
	overdue atomic.Int32
}

// launch runs [ServeHost] in the process that a command makes, or without one in a goroutine.
func launch(command []string) (*Host, error) {
	h := &Host{ended: make(chan struct{})}
	if len(command) == 0 {
		near, far := net.Pipe()
		h.client, h.kill = rpc.NewClient(near), func() { _ = near.Close() }
		go func() {
			defer close(h.ended)
			_ = ServeHost(far) // A crash has no errors to speak of.
		}()
		return h, nil
	}
	process := exec.Command(command[0], command[1:]...)
	process.Stderr = os.Stderr
	in, inErr := process.StdinPipe()
	out, outErr := process.StdoutPipe()
	if err := errors.Join(inErr, outErr); err != nil {
		return nil, err
	}
	if err := process.Start(); err != nil {
		return nil, err
	}
	h.PID, h.client, h.kill = process.Process.Pid, rpc.NewClient(Pipes{out, in}), func() { _ = process.Process.Kill() }
	go func() {
		defer close(h.ended)
		_ = process.Wait()
	}()
	return h, nil
}

// Pipes are the two halves of a connection between processes.
type Pipes struct {
	io.Reader
	io.WriteCloser
}

func (h *Host) crash() {
	h.kill()
	<-h.ended
}

func (h *Host) hasEnded() bool {
	select {
	case <-h.ended:
		return true
	default:
		return false
	}
}

// call does not wait for a host that hangs, such as a process that somebody has paused.
func call[Result, Argument any](ctx context.Context, h *Host, method string, argument Argument) (none Result, _ error) {
	var result Result
	done := make(chan error, 1)
	go func() { done <- h.client.Call("Host."+method, argument, &result) }()
	select {
	case err := <-done:
		if err != nil && !errors.As(err, new(rpc.ServerError)) {
			return none, ErrGone
		}
		return result, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

// ask is for the calls that need no network. It does not wait for a host that is already behind
// with one. Without an answer, the result is zero.
func ask[Result, Argument any](h *Host, method string, argument Argument) (result Result) {
	timeout := askTimeout
	if h.IsSilent() {
		timeout = 0
	}
	results := make(chan Result, 1)
	go func() {
		result, _ := call[Result](context.Background(), h, method, argument)
		results <- result
	}()
	select {
	case result = <-results:
	case <-time.After(timeout):
		h.overdue.Add(1)
		go func() {
			<-results
			h.overdue.Add(-1)
		}()
	}
	return result
}

// IsSilent reports whether the host has stopped answering the lab, as one that is paused does.
func (h *Host) IsSilent() bool { return h.overdue.Load() > 0 }
