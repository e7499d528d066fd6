// A date. No call fills one in.
#ifndef TURNSTILE_DATE_H
#define TURNSTILE_DATE_H

struct rtcdate { unsigned second, minute, hour, day, month, year; };

#endif
