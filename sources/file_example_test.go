package sources_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"example.com/bcestream/sources"
)

func ExampleFile() {
	const sheet = "Morning shift\r\nType;Lot;Chip\r\nchip.arrived;L1;007\r\n"
	ctx := context.Background()
	reader, err := sources.File(strings.NewReader(sheet), sources.FileOptions{Name: "shift.csv"}).Open(ctx, 1)
	if err != nil {
		log.Fatal(err)
	}
	defer reader.Close()
	batch, err := reader.Read(ctx)
	fmt.Println(batch.Records[0].Line, string(batch.Records[0].Value), err)
	// Output: 3 {"type":"chip.arrived","lot":"L1","chip":"007"} <nil>
}
