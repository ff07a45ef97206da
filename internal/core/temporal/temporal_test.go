package temporal

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

func mustParse(t *testing.T, kind Kind, text string) Value {
	t.Helper()
	v, err := Parse(kind, text)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// Each key is a canonical text, and its value is other ways to write it, separated by bars.
// Most are from the openCypher TCK.
var spellings = map[Kind]map[string]string{
	Date: {
		"2015-07-21":       "20150721|2015-W30-2|2015W302|2015-202|2015202|2015-7-21|+2015-07-21",
		"2015-07-01":       "2015-07|201507",
		"2015-07-20":       "2015-W30|2015W30",
		"2015-01-01":       "2015",
		"2021-01-03":       "2020-W53-7",
		"2020-12-31":       "2020-366",
		"-0001-02-03":      "-00001-02-03",
		"+999999999-12-31": "+999999999-365",
		"-999999999-01-01": "-999999999",
	},
	LocalTime: {"21:40:32.142": "214032.142|T21:40:32,1420000000", "21:40:00": "21:40|2140", "21:00:00": "21"},
	Time: {
		"21:40:32.142+01:00": "21:40:32.142+0100", "21:40:32-01:00": "214032-0100",
		"21:40:00Z": "2140-00:00|21:40|21:40z", "21:40:00-02:00": "2140-02", "22:00:00+18:00": "22+18:00",
	},
	LocalDateTime: {
		"2015-07-21T21:40:32.142": "2015-W30-2T214032.142|2015-07-21 21:40:32.142",
		"2015-01-01T21:40:32":     "2015T214032", "2015-07-21T21:00:00": "2015202T21", "2015-07-21T00:00:00": "2015-07-21",
	},
	DateTime: {
		"2015-07-20T21:40:00Z":                           "2015-W30T2140-00:00|2015-07-20t21:40",
		"1969-12-31T23:59:59.999999999-01:30":            "19691231T235959.999999999-0130",
		"2015-07-21T21:40:32.142+08:45[Australia/Eucla]": "2015-07-21T21:40:32.142+0845[Australia/Eucla]",
		"2015-07-21T21:40:32.142+01:00[Europe/London]":   "2015-07-21T21:40:32.142[Europe/London]",
		"2020-10-25T02:30:00+02:00[Europe/Paris]":        "2020-10-25T02:30[Europe/Paris]", // shown twice
		"2020-03-29T03:30:00+02:00[Europe/Paris]":        "2020-03-29T02:30[Europe/Paris]", // skipped
		"2020-03-29T12:00:00+02:00[Europe/Paris]":        "2020-03-29T12[Europe/Paris]",
		"2020-01-01T00:00:00Z[UTC]":                      "2020[UTC]",
		"1818-07-21T21:40:32+00:53:28[Mars/Olympus]":     "1818-07-21T21:40:32+005328[Mars/Olympus]",
	},
	Duration: {
		"P5M1DT12H": "P5M1.5D", "P22DT19H51M49.5S": "P0.75M", "PT45S": "PT0.75M|pt45s", "P17DT12H": "P2.5W", "P1Y6M": "P1.5Y|P18M",
		"P12Y5M14DT16H13M10S": "P12Y5M14DT16H12M70S", "P2012Y2M2DT14H37M21.545S": "P2012-02-02T14:37:21.545|P20120202T143721.545",
		"PT0S": "P0D|-PT0S", "P12Y5M-14DT16H": "-P-12Y-5M14DT-16H", "PT-1.999S": "-PT1.999S", "P1DT-0.001S": "P1DT-0,001S",
		"PT-1M-0.001S": "PT-60.001S", "PT48H": "PT2880M", "PT-2562047788015215H-30M-7.5S": "PT-9223372036854775807.5S",
	},
}

func TestEverySpellingHasOneCanonicalText(t *testing.T) {
	for kind, cases := range spellings {
		for want, others := range cases {
			if !IsCanonical(kind, want) {
				t.Errorf("the %s %s is not canonical", kind, want)
			}
			for text := range strings.SplitSeq(others, "|") {
				if got := mustParse(t, kind, text); got.String() != want || got != mustParse(t, kind, want) || IsCanonical(kind, text) {
					t.Errorf("the %s %s is %s, not %s", kind, text, got, want)
				}
			}
		}
	}
}

func TestBadTextIsRefusedWithItsCause(t *testing.T) {
	for _, c := range []struct {
		kind         Kind
		texts, cause string
	}{
		{Date, "2021-02-29|2020-13-01|2020-00-10|2020-01-00|2021-W53|2020-W01-8|2020-W01-0|2021-366|2020-000", "no such day"},
		{Date, "|20|2020-|2020-01-|14/03/2020|2020-0314|2020-01-011|10000-01-01|+1000000000-01-01| 2020", "not ISO 8601"},
		{Date, "2020-03-14T10:30|2020-03-14 00:00:00", "no time of day"},
		{LocalTime, "24:00|10:60|23:59:60", "no such time"},
		{LocalTime, "10:30:00.0000000001", "nanosecond"},
		{LocalTime, "1:30|10:3|10:3000|10:30.5|10:30:00.|103", "not ISO 8601"},
		{LocalDateTime, "2020-03-14T10:30Z|2020-03-14T10:30[Europe/Paris]", "no offset or zone"},
		{Time, "10:30+18:01|10:30+01:60", "18 hours"},
		{Time, "10:30[Europe/Paris]", "no zone"},
		{DateTime, "2020T10[Europe/Pariss]|2020T10Z[Local]|2020T10Z[../x]|2020T10Z[]|2020T10Z[UTC|2020T10Z[a//b]", "zone database"},
		{Duration, "|P|PT|P1DT|1D|P1H|PT1D|P1D1Y|P1D1D|PT10|P1|90s|P-D", "not ISO 8601"},
		{Duration, "PT9223372036854775808S|P999999999999Y|P106751991167300DT24H", "over the limit"},
	} {
		for text := range strings.SplitSeq(c.texts, "|") {
			if v, err := Parse(c.kind, text); err == nil || !strings.Contains(err.Error(), c.cause) {
				t.Errorf("the %s %q gave %s (%v); want an error with %q", c.kind, text, v, err, c.cause)
			}
		}
	}
}

func TestADefaultZoneIsOnlyForWhatHasNone(t *testing.T) {
	paris := findZone("Europe/Paris")
	for text, want := range map[string]string{
		"2020-06-01T09:00": "2020-06-01T09:00:00+02:00[Europe/Paris]", "2020-06-01T09:00Z": "2020-06-01T09:00:00Z",
		"2020-06-01T09:00[Asia/Tokyo]": "2020-06-01T09:00:00+09:00[Asia/Tokyo]",
	} {
		if got, err := ParseIn(DateTime, text, paris); err != nil || got.String() != want {
			t.Errorf("%s in Paris is %s (%v), not %s", text, got, err, want)
		}
	}
	if got, err := ParseIn(Time, "09:00", time.FixedZone("", 3600)); err != nil || got.String() != "09:00:00+01:00" {
		t.Errorf("09:00 at a fixed offset is %s (%v)", got, err)
	}
	if got, err := ParseIn(Time, "09:00", paris); err == nil {
		t.Errorf("09:00 in Paris has two offsets, but gave %s", got)
	}
	if got, ok := ParseStored(DateTime, "2020-06-01T09:00[Europe/Paris]"); ok {
		t.Errorf("stored text was completed from the zone database, as %s", got)
	}
}

// Package time is the model: it must agree about the text, the order, and the way back.
func TestDatetimesAgreeWithPackageTime(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	zones := []*time.Location{time.UTC, time.FixedZone("", -5400), findZone("Asia/Kathmandu"), findZone("America/New_York")}
	draw := func() (time.Time, Value) {
		at := time.Unix(random.Int64N(1<<random.IntN(33))-1<<random.IntN(30), random.Int64N(3)*499_999_999)
		at = at.In(zones[random.IntN(len(zones))])
		v, err := FromTime(DateTime, at)
		if err != nil {
			t.Fatal(err)
		}
		return at, v
	}
	for range 5000 {
		at, v := draw()
		other, w := draw()
		if text, _, _ := strings.Cut(v.String(), "["); text != at.Format(time.RFC3339Nano) || mustParse(t, DateTime, v.String()) != v {
			t.Fatalf("%v is written as %s", at, v)
		}
		if back := v.Time(); !back.Equal(at) || back.Location().String() != at.Location().String() {
			t.Fatalf("%v comes back as %v", at, back)
		}
		if Compare(v, w) != at.Compare(other) {
			t.Fatalf("%s and %s compare as %d", v, w, Compare(v, w))
		}
		for kind, layout := range map[Kind]string{
			Date: time.DateOnly, LocalTime: "15:04:05.999999999", Time: "15:04:05.999999999Z07:00", LocalDateTime: "2006-01-02T15:04:05.999999999",
		} {
			if part, _ := FromTime(kind, at); part != mustParse(t, kind, at.Format(layout)) || part.String() != at.Format(layout) {
				t.Fatalf("the %s of %v is %s", kind, at, part)
			}
		}
	}
}

func TestAGoDurationComesBack(t *testing.T) {
	for _, d := range []time.Duration{0, 1, -1, -time.Second, 36*time.Hour + 1, -90 * time.Minute, math.MaxInt64, math.MinInt64} {
		if back, ok := mustParse(t, Duration, FromDuration(d).String()).Duration(); !ok || back != d {
			t.Errorf("%v, which is %s, comes back as %v", d, FromDuration(d), back)
		}
	}
	for _, text := range []string{"P1M", "P110000D", "P-110000D"} {
		if d, ok := mustParse(t, Duration, text).Duration(); ok {
			t.Errorf("%s is no time.Duration, but gave %v", text, d)
		}
	}
}

func TestOnlyUnmistakableTextHasReadings(t *testing.T) {
	for text, want := range map[string]int{
		"2020-03-14": 3, "2020-03": 3, "2020-03-14T10:30": 2, "2020-03-14T10:30Z": 1, "10:30": 2, "10:30Z": 1, "P1D": 1,
		"2020": 0, "20200314": 0, "10": 0, "": 0, "Paris": 0, "p1d": 0, "2020-99": 0,
	} {
		if got := Readings(text); len(got) != want {
			t.Errorf("%q reads as %v; want %d values", text, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for kind, cases := range spellings {
		for text, others := range cases {
			f.Add(uint8(kind), text)
			f.Add(uint8(kind), strings.Split(others, "|")[0])
		}
	}
	f.Fuzz(func(t *testing.T, kind uint8, text string) {
		v, err := Parse(Kind(kind), text)
		if err != nil {
			return
		}
		if again, ok := ParseStored(Kind(kind), v.String()); !ok || again != v {
			t.Errorf("%q is written as %s, which reads back as %s", text, v, again)
		}
	})
}
