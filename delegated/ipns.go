package delegated

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/ipfs/boxo/ipns"
	libp2prouting "github.com/libp2p/go-libp2p/core/routing"
)

const (
	typeIPNS = "application/vnd.ipfs.ipns-record"
	// defaultTTL is for a record that states none.
	defaultTTL = time.Minute
)

var errNotIPNS = refusal{errors.New("an IPNS record has the type " + typeIPNS), http.StatusNotAcceptable}

func parseName(request *http.Request) (ipns.Name, error) {
	name, err := ipns.NameFromString(request.PathValue("key"))
	if err != nil {
		return name, badRequest("%.200q is no IPNS name", request.PathValue("key"))
	}
	return name, nil
}

func (s server) getIPNS(w http.ResponseWriter, request *http.Request) error {
	if accept := request.Header.Get("Accept"); accept != "" && !strings.Contains(accept, typeIPNS) && !strings.Contains(accept, "*/*") {
		return errNotIPNS
	}
	name, err := parseName(request)
	if err != nil {
		return err
	}
	encoded, err := s.proxy.GetValue(request.Context(), string(name.RoutingKey()))
	if errors.Is(err, libp2prouting.ErrNotFound) {
		// The API tells of absence by the type alone.
		cacheNotFound.set(w.Header())
		http.Error(w, err.Error(), http.StatusOK)
		return nil
	} else if err != nil {
		return err
	}
	record, err := ipns.UnmarshalRecord(encoded)
	if err != nil {
		return err
	}
	ttl, err := record.TTL()
	if err != nil {
		ttl = defaultTTL
	}
	header := w.Header()
	if until, err := record.Validity(); err == nil {
		// No cache may serve it once it is invalid.
		valid := max(time.Until(until), 0)
		fresh := min(max(ttl, 0), valid)
		caching{fresh, valid - fresh, valid - fresh}.set(header)
		header.Set("Expires", until.UTC().Format(http.TimeFormat))
	}
	header.Set("Content-Type", typeIPNS)
	header.Set("Content-Disposition", fmt.Sprintf(`attachment; filename="%s.ipns-record"`, name))
	header.Set("Etag", fmt.Sprintf(`"%x"`, xxhash.Sum64(encoded)))
	// It fails only if the client has gone.
	_, _ = w.Write(encoded)
	return nil
}

func (s server) putIPNS(w http.ResponseWriter, request *http.Request) error {
	if !strings.Contains(request.Header.Get("Content-Type"), typeIPNS) {
		return errNotIPNS
	}
	name, err := parseName(request)
	if err != nil {
		return err
	}
	encoded, err := io.ReadAll(http.MaxBytesReader(w, request.Body, int64(ipns.MaxRecordSize)))
	var record *ipns.Record
	if err == nil {
		record, err = ipns.UnmarshalRecord(encoded)
	}
	if err == nil {
		err = ipns.ValidateWithName(record, name)
	}
	if err != nil {
		return badRequest("the record is invalid: %s", err.Error())
	}
	return s.proxy.PutValue(request.Context(), string(name.RoutingKey()), encoded, 0)
}
