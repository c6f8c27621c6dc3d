package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/ringway-p2p/ringway/internal/text"
	"github.com/ringway-p2p/ringway/protocol"
)

// loadNames returns the distinct names of a file, sorted. Each line is a name;
// blank lines, and spaces round a name, do not count.
func loadNames(path string) ([]string, error) {
	names, err := readNames(path)
	if err != nil {
		return nil, fmt.Errorf("name list %s: %w", path, err)
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

func readNames(path string) (names []string, err error) {
	content, err := text.ReadFile(path)
	if errors.Is(err, text.ErrTooLarge) {
		return nil, fmt.Errorf("%w; keep fewer names", err)
	}
	if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(content, "\n") {
		switch name := strings.TrimSpace(line); {
		case !utf8.ValidString(name):
			return nil, fmt.Errorf("line %d is not UTF-8: save the file as UTF-8", i+1)
		case len(name) > protocol.MaxKeySize:
			return nil, fmt.Errorf("line %d is %d bytes long: put one name of at most %d on each line", i+1, len(name), protocol.MaxKeySize)
		case name != "":
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return nil, errors.New("it has no names: put one on each line")
	}
	return names, nil
}
