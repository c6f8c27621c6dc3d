package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/libp2p/go-libp2p/core/peer"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing"
)

// A recordResult is a value or a name. Bytes that are not text are given in base64.
type recordResult struct {
	Change      string  `json:"change,omitempty"`
	Key         string  `json:"key,omitempty"`
	Name        string  `json:"name,omitempty"`
	Value       *string `json:"value,omitempty"`
	ValueBase64 []byte  `json:"valueBase64,omitempty"`
	Publisher   peer.ID `json:"publisher,omitempty"`
}

func (r recordResult) with(value []byte) recordResult {
	if utf8.Valid(value) {
		text := string(value)
		r.Value = &text
	} else {
		r.ValueBase64 = value
	}
	return r
}

// parseKey puts a key without a namespace in the demo's. The namespaces with rules have peer IDs for keys.
func (q *query) parseKey(typed string) (key string, hasRules bool, err error) {
	namespace, rest, found := strings.Cut(strings.TrimPrefix(typed, "/"), "/")
	switch {
	case !strings.HasPrefix(typed, "/") || !found || namespace == "":
		return "/" + station.Namespace + "/" + strings.TrimPrefix(typed, "/"), false, nil
	case namespace == "ipns" || namespace == "pk":
		id, err := station.ParseID(rest)
		return "/" + namespace + "/" + string(id), true, err
	}
	q.namespaces = append(q.namespaces, namespace)
	return typed, false, nil
}

// readValue returns the argument after the key, or else standard input.
func (q *query) readValue(args []string, isFile bool) ([]byte, error) {
	source := q.command.InOrStdin()
	switch {
	case len(args) == 1 && isTerminal(source):
		return nil, errors.New("there is no value: give one after the key, or on standard input")
	case len(args) == 1:
	case !isFile:
		return []byte(args[1]), nil
	default:
		file, err := os.Open(args[1])
		if err != nil {
			return nil, fmt.Errorf("%w: give the file that has the record", err)
		}
		defer file.Close()
		source = file
	}
	value, err := io.ReadAll(io.LimitReader(source, protocol.MaxValueSize+1))
	if len(value) > protocol.MaxValueSize {
		return nil, fmt.Errorf("the value is over %d KiB: share it as a file, and store its CID", protocol.MaxValueSize>>10)
	}
	return value, err
}

func (q *query) put(args []string) (operation, error) {
	key, hasRules, err := q.parseKey(args[0])
	if err != nil {
		return nil, err
	}
	value, err := q.readValue(args, hasRules)
	return func(ctx context.Context, r *routing.Router) error {
		if err := r.PutValue(ctx, key, value); err != nil {
			return q.explain(err, key)
		}
		return show(q, recordResult{Key: args[0]}.with(value), fmt.Sprintf("Stored %d bytes under %s", len(value), args[0]))
	}, err
}

// explain turns the library's advice on validators into the demo's.
func (q *query) explain(err error, key string) error {
	if namespace := strings.Split(key, "/")[1]; strings.Contains(err.Error(), "validator") && namespace != "ipns" && namespace != "pk" {
		return fmt.Errorf("%w\nStart the nodes with --namespace %s, or give a key under /%s/", err, namespace, station.Namespace)
	}
	return err
}

func (q *query) get(args []string) (operation, error) {
	key, _, err := q.parseKey(args[0])
	return func(ctx context.Context, r *routing.Router) error {
		value, err := r.GetValue(ctx, key)
		switch out := q.command.OutOrStdout(); {
		case errors.Is(err, libp2prouting.ErrNotFound):
			return nothing(fmt.Sprintf("there is no value under %q", args[0]))
		case err != nil:
			return q.explain(err, key)
		case q.json:
			return show(q, recordResult{Key: args[0]}.with(value))
		case isTerminal(out):
			for line := range strings.Lines(string(value)) {
				_, err = fmt.Fprintln(out, screen.Safe(strings.TrimRight(line, "\r\n")))
			}
		default:
			_, err = out.Write(value)
		}
		return err
	}, err
}

func (q *query) publish(args []string) (operation, error) {
	value, err := q.readValue(args, false)
	return func(ctx context.Context, r *routing.Router) error {
		if err := r.Publish(ctx, args[0], value); err != nil {
			return err
		}
		return show(q, recordResult{Name: args[0], Publisher: q.self}.with(value), fmt.Sprintf("Published %s as %s", args[0], q.self))
	}, err
}

func (q *query) list(args []string) (operation, error) {
	prefix := strings.Join(args, "")
	return func(ctx context.Context, r *routing.Router) error {
		var outcome error = nothing(fmt.Sprintf("no name begins with %q", prefix))
		for e, err := range r.Prefix(ctx, prefix) {
			if err != nil {
				return err
			}
			if outcome = show(q, recordResult{Name: e.Name, Publisher: e.Publisher}.with(e.Value), e.Name, string(e.Value), e.Publisher.String()); outcome != nil {
				break
			}
		}
		return outcome
	}, nil
}

func (q *query) watch(args []string) (operation, error) {
	prefix := strings.Join(args, "")
	if content, err := parseCID(prefix); err == nil {
		return q.watchProviders(content), nil
	}
	return func(ctx context.Context, r *routing.Router) error {
		for event, err := range r.WatchPrefix(ctx, prefix) {
			if err != nil {
				return unlessEnded(ctx, err)
			}
			e := event.Entry
			result := recordResult{Change: event.Change.String(), Name: e.Name, Publisher: e.Publisher}.with(e.Value)
			if err := show(q, result, result.Change, e.Name, string(e.Value), e.Publisher.String()); err != nil {
				return err
			}
		}
		return nil
	}, nil
}
