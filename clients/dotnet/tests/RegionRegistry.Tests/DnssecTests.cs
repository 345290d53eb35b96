namespace RegionRegistry.Tests;

public sealed class DnssecTests : IDisposable
{
    private readonly TestRegistry _registry = new();

    public DnssecTests()
    {
        (_registry.Settings.Dnssec, _registry.Settings.StaleIfError) = (true, TimeSpan.FromHours(1));
        _registry.Server.IsValidated = _ => true;
    }

    public void Dispose() => _registry.Dispose();

    [Fact]
    public async Task An_answer_that_is_not_validated_fails_with_the_cause()
    {
        _registry.Server.IsValidated = name => name == TestRegistry.ApiName;
        var error = await Assert.ThrowsAsync<RegionException>(() => _registry.Client.VerifyAsync(_registry.Token()));
        Assert.Equal("registry_unreachable", error.Code);
        Assert.Matches("for _region.london1.* did not mark its answer as validated with DNSSEC$", error.Message);
    }

    [Fact]
    public async Task A_resolver_that_does_not_validate_does_not_hide_the_next()
    {
        using var plain = new TxtServer();
        _registry.Settings.Resolvers.Insert(0, plain.Address);
        Assert.Equal("ok", await _registry.Verify());
    }

    [Theory]
    [InlineData("nothing", "ok")]
    [InlineData("NXDOMAIN", "registry_unreachable")]
    [InlineData("NODATA", "registry_unreachable")]
    [InlineData("the wildcard's text", "registry_unreachable")]
    [InlineData("an inactive entry", "registry_unreachable")]
    [InlineData("another key", "registry_unreachable")]
    [InlineData("no region", "registry_unreachable")]
    public async Task An_answer_that_is_not_validated_can_take_a_stale_entry_away(string change, string expected)
    {
        Assert.Equal("ok", await _registry.Verify());
        var records = _registry.Server.Records;
        records[TestRegistry.ApiName] = change switch
        {
            "NODATA" => [],
            "the wildcard's text" => ["none"],
            "an inactive entry" =>
                [TestRegistry.Capability(TestRegistry.CallerKey.ExportSubjectPublicKeyInfoPem(), active: false)],
            "another key" => [TestRegistry.Capability(TestRegistry.OtherKey.ExportSubjectPublicKeyInfoPem())],
            _ => records[TestRegistry.ApiName],
        };
        _registry.Server.Rcode = change == "NXDOMAIN" ? 3 : null;
        if (change == "no region")
        {
            records["_region.london1.registry.example.com"] = [];
        }

        _registry.Server.IsValidated = _ => false;
        _registry.Clock.Now += 60_000;
        Assert.Equal(expected, await _registry.Verify());

        _registry.Server.Rcode = 2;
        _registry.Clock.Now += 5000;
        Assert.Equal(expected, await _registry.Verify());
        Assert.NotEqual("ok", await _registry.Verify(TestRegistry.OtherKey));
    }
}
