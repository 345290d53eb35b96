using System.Buffers.Text;
using System.Security.Cryptography;
using System.Text;
using System.Text.Json;

namespace RegionRegistry.Tests;

public sealed class SigningTests : IDisposable
{
    private readonly TestRegistry _registry = new();

    public void Dispose() => _registry.Dispose();

    [Theory]
    [InlineData("nistP521", "ES512", "SHA512")]
    [InlineData("nistP384", "ES384", "SHA384")]
    [InlineData("nistP256", "ES256", "SHA256")]
    public void A_token_has_the_wire_format(string curve, string algorithm, string digest)
    {
        using var key = ECDsa.Create(ECCurve.CreateFromFriendlyName(curve));
        var token = _registry.Token(key, audience: "realtime");

        Assert.Equal($$"""{"alg":"{{algorithm}}","typ":"JWT"}""", Part(token, 0));
        Assert.Matches(
            """^{"regionmeta":{"id":"london1","capability":"api","registry":"dns://registry.example.com"""
            + """
                ","expires":1798000060000,"audience":"realtime","nonce":"[\w-]{16}"},"exp":1798000090,
                """
            + "\"data\":{\"videoid\":\"abc\"}}$",
            Part(token, 1));
        var signed = Encoding.ASCII.GetBytes(token[..token.LastIndexOf('.')]);
        Assert.True(key.VerifyData(signed, Base64Url.DecodeFromChars(token.Split('.')[2]), new(digest)));
    }

    [Fact]
    public async Task An_Ed25519_key_from_RFC_8032_signs_for_its_public_key()
    {
        _registry.Options.WhoAmI!.PrivateKey = Convert.ToBase64String(Convert.FromHexString(
            "302e020100300506032b6570042204209d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60"));
        var publicKey = Convert.ToBase64String(Convert.FromHexString(
            "302a300506032b6570032100d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a"));
        _registry.Server.Records[TestRegistry.ApiName] = [TestRegistry.Capability(publicKey)];

        var caller = await _registry.Client.VerifyAsync(_registry.Client.Sign("é😀"));

        Assert.Equal("é😀", caller.Body.GetString());
        Assert.Equal(Helpers.Fingerprint(Convert.FromBase64String(publicKey)), caller.Fingerprint);
    }

    [Theory]
    [InlineData(1, 1798000031)]
    [InlineData(1000, 1798000031)]
    [InlineData(1001, 1798000032)]
    public void The_standard_exp_is_the_expiry_and_30_seconds_rounded_up(int lifetime, long expected)
    {
        _registry.Options.ExpiryTolerance = TimeSpan.Zero;
        var token = _registry.Client.Sign(1, lifetime: TimeSpan.FromMilliseconds(lifetime));
        Assert.Equal(expected, JsonElement.Parse(Part(token, 1)).GetProperty("exp").GetInt64());
    }

    [Fact]
    public void Members_keep_their_names_unless_the_serializer_options_say_otherwise()
    {
        var data = new { VideoId = "<é>" };
        Assert.EndsWith("""{"VideoId":"<é>"}}""", Part(_registry.Client.Sign(data), 1), StringComparison.Ordinal);
        _registry.Options.SerializerOptions = JsonSerializerOptions.Web;
        Assert.Contains("videoId", Part(new Regions(_registry.Options).Sign(data), 1), StringComparison.Ordinal);
    }

    [Fact]
    public async Task Data_at_the_limits_is_signed_and_verified()
    {
        var deep = new JsonSerializerOptions { MaxDepth = 99 };
        foreach (var data in new[] { Nested(64), new string('a', 47 * 1024), null })
        {
            var caller = await _registry.Client.VerifyAsync(_registry.Client.Sign(data));
            Assert.Equal(JsonSerializer.Serialize(data, deep), caller.Body.GetRawText());
        }
    }

    [Fact]
    public void Data_that_no_verifier_would_accept_is_refused()
    {
        var cycle = new object[1];
        cycle[0] = cycle;
        Assert.All(
            [Nested(65), new string('a', 48 * 1024), cycle, double.NaN, typeof(string), default(JsonElement)],
            data => Assert.Equal(
                "invalid_value", Assert.Throws<RegionException>(() => _registry.Client.Sign(data)).Code));
    }

    [Fact]
    public async Task One_client_signs_and_verifies_on_many_threads()
    {
        _registry.Options.ReplayAttackMitigation = true;
        var client = _registry.Client;
        await Parallel.ForAsync(0, 400, new ParallelOptions { MaxDegreeOfParallelism = 8 }, async (number, cancel) =>
            Assert.Equal(number, (await client.VerifyAsync(client.Sign(number), cancel)).Body.GetInt32()));
        Assert.Equal(1, _registry.Lookups);
    }

    [Fact]
    public async Task The_signing_handler_gives_each_request_a_new_token()
    {
        (_registry.Options.Audience, _registry.Options.ReplayAttackMitigation) = ("realtime", true);
        var tokens = new List<string?>();
        using var http = new HttpClient(new RegionsSigningHandler(_registry.Client, "realtime")
        {
            InnerHandler = new FakeHttpHandler(request =>
            {
                Assert.Equal("Bearer", request.Headers.Authorization?.Scheme);
                tokens.Add(request.Headers.Authorization?.Parameter);
                return new HttpResponseMessage();
            }),
        });
        using var withData = new HttpRequestMessage(HttpMethod.Get, "http://127.0.0.1/");
        withData.Options.Set(RegionsSigningHandler.Data, new { videoid = "abc" });

        await http.GetAsync("http://127.0.0.1/");
        await http.GetAsync("http://127.0.0.1/");
        http.Send(withData);

        var callers = await Task.WhenAll(tokens.Select(token => _registry.Client.VerifyAsync(token)));
        Assert.Equal(["{}", "{}", """{"videoid":"abc"}"""], callers.Select(caller => caller.Body.GetRawText()));
    }

    private static string Part(string token, int index) =>
        Encoding.UTF8.GetString(Base64Url.DecodeFromChars(token.Split('.')[index]));

    private static object Nested(int depth) => depth == 0 ? 1 : new[] { Nested(depth - 1) };
}
