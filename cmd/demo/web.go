package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/http"
	"syscall"
	"time"
)

// serveHTTP takes a bare port or an empty host for one on loopback.
func serveHTTP(flag, address string, handler http.Handler) (url string, stop func() error, err error) {
	name, port, err := net.SplitHostPort(address)
	if err != nil {
		name, port = "", address
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(cmp.Or(name, "127.0.0.1"), port))
	if errors.Is(err, syscall.EADDRINUSE) {
		return "", nil, fmt.Errorf("the port of %s %s is in use: stop what has it, or give another, or port 0 for any", flag, address)
	}
	if err != nil {
		return "", nil, fmt.Errorf("cannot listen on %s %q: %w: give an address like 127.0.0.1:8080", flag, address, err)
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute}
	go func() { _ = server.Serve(listener) }()
	return "http://" + listener.Addr().String(), server.Close, nil
}
