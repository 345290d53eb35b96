using System.Security.Cryptography;
using System.Text;
using RegionRegistry.Dns;

namespace RegionRegistry.Tests;

public sealed class OptionsTests : IDisposable
{
    private static readonly string PrivatePem = TestRegistry.CallerKey.ExportPkcs8PrivateKeyPem();

    private static readonly Dictionary<string, Func<string, string>> Spellings = new()
    {
        ["Windows line ends and a byte-order mark"] = pem => "\ufeff" + pem.ReplaceLineEndings("\r\n"),
        ["one line"] = pem => pem.ReplaceLineEndings(" "),
        ["line ends spelt out, in quotes"] = pem => $"\"{pem.ReplaceLineEndings("\\n")}\"",
        ["no BEGIN and END"] = pem => string.Concat(pem.Split('\n')[1..^1]),
        ["base64 over all of it"] = pem => Convert.ToBase64String(Encoding.ASCII.GetBytes(pem)),
        ["SEC1 after EC PARAMETERS"] = pem =>
            "-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n"
            + (pem == PrivatePem ? TestRegistry.CallerKey.ExportECPrivateKeyPem() : pem),
    };

    /// <summary>Mistakes, by the code and the start of the message that each must give.</summary>
    private static readonly Dictionary<string, Mistake> Mistakes = new()
    {
        ["invalid_settings: set WhoAmI"] = (all, _, _) => (all.WhoAmI, all.AcceptableRegistries) = (null, []),
        ["invalid_settings: WhoAmI.Region is missing"] = (_, me, _) => me.Region = null,
        ["invalid_settings: WhoAmI.Capability \"a.b\" is not"] = (_, me, _) => me.Capability = "a.b",
        ["invalid_settings: WhoAmI.Registry (hidden"] = (_, me, _) => me.Registry = PrivatePem,
        ["invalid_settings: WhoAmI has both"] = (_, me, _) => me.PrivateKeyFile = "api.key",
        ["invalid_settings: WhoAmI has both PrivateKey and Key"] = (_, me, _) => me.Key = TestRegistry.CallerKey,
        ["invalid_settings: WhoAmI has both a private key and PublicKey"] = (_, me, _) => me.PublicKey = PrivatePem,
        ["invalid_settings: WhoAmI.PublicKey is missing"] = (_, me, _) =>
            (me.PrivateKey, me.Sign) = (null, (data, _) => Task.FromResult(data)),
        ["invalid_settings: WhoAmI.PrivateKey is missing"] = (_, me, _) =>
            (me.PrivateKey, me.PrivateKeyFile) = ("", ""),
        ["invalid_settings: AcceptableRegistries[0].Dnssec is set"] = (_, _, registry) =>
            (registry.Dnssec, registry.Url) = (true, "https://registry.example.com"),
        ["invalid_settings: AcceptableRegistries[0] has only empty values"] = (_, _, registry) =>
            (registry.PublicKeys, registry.AllowUnsigned, registry.Data) = ([""], true, TestRegistry.Document()),
        ["invalid_file: cannot read (hidden"] = (_, me, _) => (me.PrivateKey, me.PrivateKeyFile) = (null, PrivatePem),
        ["invalid_key: WhoAmI.PrivateKey looks like a path"] = (_, me, _) => me.PrivateKey = "keys/api.key",
        ["invalid_key: WhoAmI.PrivateKey is cut short"] = (_, me, _) => me.PrivateKey = PrivatePem[..100],
        ["invalid_key: WhoAmI.PrivateKey is damaged"] = (_, me, _) => me.PrivateKey = PrivatePem.Remove(40, 8),
        ["invalid_key: WhoAmI.PrivateKey is a public key"] = (_, me, registry) =>
            me.PrivateKey = registry.PublicKeys[0],
        ["invalid_key: WhoAmI.PrivateKey is not a P-521"] = (_, me, _) =>
            me.PrivateKey = RSA.Create(2048).ExportPkcs8PrivateKeyPem(),
        ["invalid_key: WhoAmI.PrivateKey is an encrypted"] = (_, me, _) =>
            me.PrivateKey = PrivatePem.Replace("PRIVATE", "ENCRYPTED PRIVATE", StringComparison.Ordinal),
        ["invalid_key: AcceptableRegistries[0].PublicKeys[1] is a private key"] = (_, _, registry) =>
            registry.PublicKeys.Add(PrivatePem),
        ["invalid_key: AcceptableRegistries[0].PublicKeys[0] is not a P-521"] = (_, _, registry) =>
            registry.PublicKeys = [TestRegistry.CallerKey.ExportSubjectPublicKeyInfoPem()],
        ["invalid_settings: AcceptableRegistries[0].Url holds a user name"] = (_, _, registry) =>
            registry.Url = "https://user:hunter2@example.com",
        ["invalid_settings: AcceptableRegistries[0].Timeout is"] = (_, _, registry) => registry.Timeout = default,
        ["invalid_settings: AcceptableRegistries[0].CacheDuration is"] = (_, _, registry) =>
            registry.CacheDuration = TimeSpan.FromDays(2),
        ["invalid_settings: AcceptableRegistries[0] has both"] = (_, _, registry) =>
            (registry.Data, registry.File) = ("{}", "registry.json"),
        ["invalid_file: AcceptableRegistries[0].Data: the document is empty"] = (_, _, registry) => registry.Data = " ",
        ["invalid_file: AcceptableRegistries[0].Data: the first line is a Markdown fence"] = (_, _, registry) =>
            registry.Data = "```json\n{}\n```",
        ["invalid_file: AcceptableRegistries[0].Data:2:13: this is not valid JSON"] = (_, _, registry) =>
            registry.Data = "{\n \"regions\": hunter2 }",
    };

    private readonly TestRegistry _registry = new();

    private delegate void Mistake(RegionsOptions all, IdentityOptions me, RegistryOptions registry);

    public static TheoryData<string> SpellingNames => [.. Spellings.Keys];

    public static TheoryData<string> Errors => [.. Mistakes.Keys];

    public void Dispose() => _registry.Dispose();

    [Theory]
    [MemberData(nameof(SpellingNames))]
    public async Task Keys_are_read_as_people_paste_them(string spelling)
    {
        _registry.Options.WhoAmI!.PrivateKey = Spellings[spelling](PrivatePem);
        _registry.Settings.PublicKeys[0] = Spellings[spelling](_registry.Settings.PublicKeys[0]);
        Assert.Equal("ok", await _registry.Client.VerifyAsync(_registry.Client.Sign(1)).Verdict());
    }

    [Theory]
    [InlineData("utf-8", true)]
    [InlineData("utf-16", true)]
    [InlineData("utf-16", false)]
    [InlineData("utf-16BE", true)]
    [InlineData("utf-32", true)]
    [InlineData("utf-32BE", false)]
    public async Task Files_are_read_in_any_Unicode_encoding(string encoding, bool hasMark)
    {
        using var folder = new ScratchFolder();
        string Write(string name, string text)
        {
            var bytes = Encoding.GetEncoding(encoding).GetBytes(hasMark ? $"\ufeff{text}" : text);
            File.WriteAllBytes(folder.PathOf(name), bytes);
            return folder.PathOf(name);
        }

        var (me, settings) = (_registry.Options.WhoAmI!, _registry.Settings);
        (me.PrivateKey, me.PrivateKeyFile) = (null, Write("api.key", PrivatePem));
        (settings.PublicKeys, settings.PublicKeyFiles) = ([], [Write("registry.pub", settings.PublicKeys[0])]);
        settings.File = Write("registry.json", TestRegistry.Document());

        Assert.Equal("ok", await _registry.Client.VerifyAsync(_registry.Client.Sign(1)).Verdict());
    }

    [Theory]
    [MemberData(nameof(Errors))]
    public void A_mistake_is_named_and_no_key_or_password_is_shown(string expected)
    {
        Mistakes[expected](_registry.Options, _registry.Options.WhoAmI!, _registry.Settings);
        var error = Assert.Throws<RegionException>(() => _registry.Client);
        Assert.StartsWith(expected, $"{error.Code}: {error.Message}", StringComparison.Ordinal);
        Assert.DoesNotMatch("hunter2|MIG", error.ToString());
    }

    [Fact]
    public async Task An_emptied_option_gives_way_to_the_one_that_stands_in_for_it()
    {
        _registry.Options.WhoAmI!.PrivateKeyFile = "";
        (_registry.Settings.PublicKeyFiles, _registry.Settings.File, _registry.Settings.Data) = ([""], "", "");
        _registry.Settings.Resolvers.Add("");
        Assert.Equal("ok", await _registry.Client.VerifyAsync(_registry.Client.Sign(1)).Verdict());
    }

    [Fact]
    public void A_client_without_an_identity_cannot_sign()
    {
        _registry.Options.WhoAmI = null;
        Assert.Equal("invalid_settings", Assert.Throws<RegionException>(() => _registry.Client.Sign(1)).Code);
    }

    [Theory]
    [InlineData("192.0.2.1", "192.0.2.1:53")]
    [InlineData(" LocalHost:1053 ", "127.0.0.1:1053")]
    [InlineData("2001:db8::1", "[2001:db8::1]:53")]
    [InlineData("[::1]:1053", "[::1]:1053")]
    [InlineData("::ffff:192.0.2.1", "192.0.2.1:53")]
    public void A_resolver_is_an_address_with_an_optional_port(string text, string expected) =>
        Assert.Equal(expected, DnsServers.Parse(text).ToString());

    [Theory]
    [InlineData("1053")]
    [InlineData("127.1")]
    [InlineData("010.0.0.1")]
    [InlineData("127.0.0.1:0")]
    [InlineData("127.0.0.1:65536")]
    [InlineData("dns.example.com")]
    public void Anything_else_is_no_resolver(string text) =>
        Assert.Throws<FormatException>(() => DnsServers.Parse(text));
}
