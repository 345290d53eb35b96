using System.Net;
using RegionRegistry.Registries;

namespace RegionRegistry.Tests;

/// <summary>The limits on made-up names. The lookups are functions, so that thousands of them take no time.</summary>
public sealed class FloodTests
{
    private readonly TestClock _clock = new();
    private readonly TaskCompletionSource _missesMayEnd = new();
    private readonly EntryCache _cache;
    private int _misses;

    public FloodTests() => _cache = new(LookUpAsync, TimeSpan.FromMinutes(1), default, TimeSpan.FromMinutes(1), _clock);

    [Fact]
    public async Task Misses_are_limited_to_500_and_then_100_a_second()
    {
        _missesMayEnd.SetResult();
        Assert.Equal("ok", await Get("listed"));
        _clock.Now += 60_000;

        await Flood(600);
        Assert.Equal(500, _misses);
        Assert.Equal("registry_unreachable", await Get("listed-but-new"));
        Assert.Equal("ok", await Get("listed"));

        _clock.Now += 1000;
        await Flood(200);
        Assert.Equal(600, _misses);
    }

    [Theory]
    [InlineData("192.0.2.1", "192.0.2.2", "ok")]
    [InlineData("192.0.2.1", "::ffff:192.0.2.1", "registry_unreachable")]
    [InlineData("2001:db8::1", "2001:db8:0:1::1", "ok")]
    [InlineData("2001:db8::1", "2001:db8::2", "registry_unreachable")]
    public async Task A_flood_turns_away_new_callers_only_at_its_address(string flooder, string other, string result)
    {
        _missesMayEnd.SetResult();
        await Flood(600, _ => flooder);
        Assert.Equal(result, await Get("listed", other));
    }

    [Fact]
    public async Task A_flood_from_many_addresses_is_limited_too()
    {
        _missesMayEnd.SetResult();
        await Flood(1200, number => $"2001:db8:{number}::1");
        Assert.Equal(1000, _misses);
    }

    [Fact]
    public async Task A_full_queue_refuses_at_once_and_delays_neither_a_known_caller_nor_another_address()
    {
        Assert.Equal("ok", await Get("listed"));
        _clock.Now += 60_000;
        var flood = new List<Task<string>>();
        for (var number = 0; number < 64 + 2048 + 10; number++)
        {
            flood.Add(Get(number == 100 ? "listed-but-new" : $"made-up-{number}"));
        }

        Assert.Equal("ok", await Get("listed"));
        Assert.Equal("ok", await Get("listed-but-new", "192.0.2.2"));
        await Helpers.Until(() => _misses >= 64);
        Assert.Equal((10, 64), (flood.Count(each => each.IsCompleted), _misses));

        _missesMayEnd.SetResult();
        await Task.WhenAll(flood);
        Assert.InRange(_misses, 500, 500 + 64);
    }

    [Fact]
    public async Task A_second_address_displaces_a_waiting_lookup_and_gets_the_next_turn_but_one()
    {
        var queue = new LookupQueue(TimeSpan.FromMinutes(1));
        var ends = Enumerable.Range(0, 64 + 2048).Select(_ => new TaskCompletionSource<int>()).ToArray();
        var flood = ends.Select(end => queue.RunAsync(default, () => end.Task).Verdict()).ToArray();
        var other = Requester.Of(IPAddress.Loopback);
        var never = new TaskCompletionSource<int>().Task;
        _ = new[] { queue.RunAsync(other, () => never), queue.RunAsync(other, () => never) };

        var third = queue.RunAsync(other, () => Task.FromResult(3));
        Assert.Equal("registry_unreachable", await flood[^1]);
        Array.ForEach(ends[..4], end => end.SetResult(0));

        Assert.Equal(3, await third.WaitAsync(TimeSpan.FromSeconds(30)));
    }

    [Fact]
    public async Task A_lookup_waits_no_longer_than_the_timeout()
    {
        var queue = new LookupQueue(TimeSpan.FromMilliseconds(10));
        var never = new TaskCompletionSource<int>().Task;
        var lookups = Enumerable.Range(0, 65).Select(_ => queue.RunAsync(default, () => never)).ToArray();
        Assert.Equal("registry_unreachable", await lookups[^1].Verdict());
    }

    [Fact]
    public void A_full_cache_drops_what_was_used_least_recently()
    {
        var cache = new LruCache<int, string>(capacity: 2);
        cache.Set(1, "one");
        cache.Set(2, "two");
        cache.Get(1);
        cache.Set(3, "three");
        Assert.Equal(("one", null, "three"), (cache.Get(1), cache.Get(2), cache.Get(3)));
    }

    private Task<string> Get(string name, string address = "192.0.2.1") =>
        _cache.GetAsync(new("london1", name), Requester.Of(IPAddress.Parse(address)), default).AsTask().Verdict();

    private async Task Flood(int count, Func<int, string>? address = null)
    {
        for (var number = 0; number < count; number++)
        {
            await Get($"made-up-{_clock.Now}-{number}", address?.Invoke(number) ?? "192.0.2.1");
        }
    }

    private async Task<VerifiedEntries> LookUpAsync(CallerId caller)
    {
        if (caller.Capability.StartsWith("listed", StringComparison.Ordinal))
        {
            return new VerifiedEntries([], TestRegistry.Never);
        }

        Interlocked.Increment(ref _misses);
        await _missesMayEnd.Task;
        throw new RegionException("entry_not_found", "there is no such entry");
    }
}
