package delegated_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/ringway-p2p/ringway/delegated"
	"github.com/ringway-p2p/ringway/testnet"
)

func ExampleHandler() {
	net, err := testnet.New(context.Background(), testnet.Config{Hosts: 2})
	if err != nil {
		log.Panic(err)
	}
	defer net.Close()

	mux := http.NewServeMux()
	mux.Handle("/routing/v1/", delegated.Handler(net.Nodes()[0].Router))
	server := httptest.NewServer(mux)
	defer server.Close()

	response, err := http.Get(server.URL + "/routing/v1/providers/bafkqaaa")
	if err != nil {
		log.Panic(err)
	}
	defer response.Body.Close()
	fmt.Println(response.Status)
	_, _ = io.Copy(os.Stdout, response.Body)
	// Output:
	// 200 OK
	// {"Providers":[]}
}
